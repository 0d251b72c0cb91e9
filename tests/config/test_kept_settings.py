"""No override is lost to another, and YAML's folds and merges mean what YAML says."""

import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lqrl_cli as lqrl
from lqrl_cli import InputError
from lqrl_cli.comparison.lineup import make_lineup
from lqrl_cli.config.config import resolve
from lqrl_cli.config.grid import make_points, read_axes
from lqrl_cli.config.source import Source

PROBLEM = "B: [0, 1]\nQ: 1\nR: 1\nT: 2\nx0: [1, 0]\n"
A = [[0, 1], [-2, -3]]


def smoke(*overrides):
    return Source.open("smoke").set_text(overrides)


def loaded(text):
    Path("c.yaml").write_text(text)
    return lqrl.load_config("c.yaml")


def test_an_option_holds_at_every_point_of_a_sweep():
    axes = read_axes(["learner=efficient,explore"])
    points = make_points(smoke("learner.prior=0.25"), axes, as_text=True)
    found = [(each.config.learner.name, each.config.learner.options["prior"]) for each in points]
    assert found == [("efficient", 0.25), ("explore", 0.25)]


@pytest.mark.parametrize(
    ("part", "whole"),
    [
        ("learner.prior=0.25", "learner=efficient"),
        ("m.growth=1.5", "m={first: 7}"),
        ("m.growth=1.5", "m=null"),
        ("plant.draw=3", "plant=dense"),
    ],
)
def test_the_order_of_a_part_and_its_whole_is_free(part, whole):
    base = Source.open({"plant": "scalar"})
    config = resolve(base.set_text([part, whole]))
    assert config == resolve(base.set_text([whole, part]))
    assert config != resolve(base.set_text([whole]))


def test_keywords_keep_an_option():
    config = lqrl.load_config("smoke", **{"learner.prior": 0.25, "learner": "efficient"})
    assert config.learner.options["prior"] == 0.25


def test_a_learner_without_the_option_is_refused():
    with pytest.raises(InputError, match="paper has no such option"):
        resolve(smoke("learner.prior=0.25", "learner=paper"))


@pytest.mark.parametrize(
    "overrides",
    [
        ("m.growth=1.5", "m=100"),
        ("m=100", "m.growth=1.5"),
        ("N=10", "tau=0.1"),
        ("A=1", "plant=scalar"),
        ("guess.A=1", "guess.scale=2"),
        ("guess={A: 1}", "guess.scale=2"),
        ("learner.prior=1", "learner={name: efficient, prior: 2}"),
        ("learner={name: efficient, prior: 2}", "learner=explore"),
    ],
)
def test_overrides_that_undo_each_other_are_refused(overrides):
    with pytest.raises(InputError, match="undo the other"):
        smoke(*overrides)
    with pytest.raises(InputError, match="undo the other"):
        make_lineup(None, "paper", "scalar", lambda each: each.set_text(overrides))


def test_a_later_value_of_the_same_key_counts():
    assert len(resolve(smoke("seeds=3", "seeds=4")).seeds) == 4
    config = resolve(smoke("learner={name: efficient, prior: 2}", "learner.prior=3"))
    assert config.learner.options["prior"] == 3


def test_a_frame_with_a_column_named_b_is_a_matrix():
    config = lqrl.load_config("smoke", A=pd.DataFrame(A, columns=["A", "B"]), B=[0, 1], x0=[1, 0])
    assert config.truth.A.tolist() == A


@pytest.mark.parametrize(
    "written",
    [
        ">\n  0 1\n  -2 -3",
        ">-\n  0 1; -2\n  -3",
        "0 1; -2\n  -3",
        ">\n  [[0,\n  1], [-2, -3]]",
        ">\n  my\n  plant.npy",
    ],
)
def test_folded_matrices(written):
    np.save("my plant.npy", A)
    assert loaded(f"A: {written}\n{PROBLEM}").truth.A.tolist() == A


@pytest.mark.parametrize("written", [">\n  a long\n  name", "a long\n  name", "|\n  a long name"])
def test_folded_text(written):
    assert loaded(f"plant: scalar\nname: {written}\n").name == "a long name"


def test_the_first_of_several_merges_counts():
    config = loaded("plant: scalar\n<<: [{T: 3, seeds: 4}, {T: 5, seeds: 6, N: 7}]\nseeds: 2\n")
    assert config == lqrl.load_config({"plant": "scalar"}, name="c", T=3, N=7, seeds=2)
    with pytest.raises(InputError, match="line 2: << takes a mapping"):
        loaded("plant: scalar\n<<: [1]\n")


def test_a_lineup_of_very_many_seeds_lists_none_of_them():
    lineup = make_lineup(None, "paper", "scalar", lambda each: each.set_text(["seeds=1e8"]))
    (config,) = lineup.configs["scalar"]
    tracemalloc.start()
    assert config == replace(config)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10**6
