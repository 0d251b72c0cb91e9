"""Figures of records, families, metrics and very many cycles."""

from dataclasses import replace

import numpy as np
from figure_parts import legend

from lqrl_cli import figures, run


def test_recorded_estimates_are_drawn_where_they_belong():
    whole = figures(run("smoke", m={"first": 1, "growth": 1.3}))
    kept = figures(run("smoke", m={"first": 1, "growth": 1.3}, record=6))
    for name in ("theta_error", "estimates"):
        every, some = (each[name].axes[0].lines[0].get_xydata() for each in (whole, kept))
        assert 3 < len(some) < len(every)
        np.testing.assert_allclose(some, every[np.isin(every[:, 0], some[:, 0])], rtol=1e-12)


def test_a_family_shows_one_seed_against_its_own_plant():
    found = run(plant={"family": "dense", "states": 2, "controls": 1}, episodes=300, seeds=[3, 4])
    drawn = figures(found)
    truths = [line.get_ydata()[0] for line in drawn["estimates"].axes[0].lines[1::2]]
    assert truths == found.config.for_seed(3).truth.A.ravel().tolist()
    for name in ("gain", "estimates"):
        assert "seed 3 alone, on its own plant" in legend(drawn[name])
    for name in ("regret", "theta_error", "gap"):
        assert set(legend(drawn[name])) <= {"median", "mean", "10–90% of seeds"}


def test_each_metric_has_a_figure_and_its_name_stays_text():
    plain = run("smoke", seeds=2)
    values = -np.arange(plain.gaps.shape[1], dtype=float)
    values[1] = np.nan
    names = ["../$a$", "A", "a"]
    reported = dict.fromkeys(names, values) | {"never": values * np.nan}
    found = replace(plain, seed_metrics={plain.seeds[0]: reported})
    for result in (found, [plain, found]):
        drawn = figures(result)
        assert list(drawn)[-3:] == ["metric_a", "metric_A-2", "metric_a-3"]
        axes = drawn["metric_a"].axes[0]
        assert (axes.get_ylabel(), axes.get_yscale()) == (r"../\$a\$", "linear")
        expected = np.column_stack([plain.config.schedule.totals, values])
        assert axes.lines[0].get_xydata().tolist() == np.delete(expected, 1, axis=0).tolist()
