"""A missed target is shown, and only a crash or `--strict` makes it a failure."""

import pytest

from benchmarks import __main__ as bench
from benchmarks.suites import Standing, targets
from benchmarks.timing import Result
from lqrl_cli.comparison.statistics import Interval


def quick():
    yield Result("quick", "1×", "≤ 2×", met=True)
    yield Result("plain", "5 s")


def slow():
    yield Result("slow", "3×", "≤ 2×", met=False)


def wrong():
    raise RuntimeError("a wrong answer")


@pytest.fixture(autouse=True)
def stand_in_groups(monkeypatch):
    monkeypatch.setattr(bench, "GROUPS", {"quick": quick, "slow": slow, "wrong": wrong})


def test_a_miss_is_printed_and_fails_only_when_strict(capsys):
    assert bench.main(["quick", "slow"]) == 0
    assert capsys.readouterr().out.splitlines()[2:] == [
        "| quick | 1× | ≤ 2× | met |",
        "| plain | 5 s |  |  |",
        "| slow | 3× | ≤ 2× | MISSED |",
        "",
        "Targets missed: 1",
    ]
    assert bench.main(["--strict", "quick", "slow"]) == 1
    assert bench.main(["--strict", "quick"]) == 0


def test_a_crash_or_an_unknown_group_always_fails():
    with pytest.raises(RuntimeError, match="a wrong answer"):
        bench.main([])
    with pytest.raises(SystemExit, match="2"):
        bench.main(["quik"])


def test_the_suites_targets_find_each_miss():
    def on_every_suite(score, worst, unsafe, regrets):
        found = Standing(Interval(score), worst, unsafe, regrets)
        return dict.fromkeys(("classic", "random", "sambl"), found)

    standings = {
        "careful": on_every_suite(1.0, 21, 0.005, [1, 1]),
        "sparse": on_every_suite(1.4, 1, 0, [5, 7]),
        "lasso": on_every_suite(9, 9, 0.5, [10, 10]),
    }
    met = [result.met for result in targets(standings)]
    assert met == [True, True, False, True, True, False, True, False, False]
    assert not list(targets({"lasso": standings["lasso"]}))
