"""What Gymnasium, R, JSON, pandas and python-control hand over or expect."""

import json
from pathlib import Path

import control
import gymnasium
import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROOT, tables_of

from lqrl_cli import InputError, fit, load_config, open_run, run, sweep
from lqrl_cli.config.syntax.writing import to_yaml
from lqrl_cli.gym import LinearQuadraticEnv
from lqrl_cli.rig.logs.formats import blocks

LOG = ROOT / "examples/trials.csv"
PLANT = {"A": [[0, 1], [-1, -0.2]], "B": [0, 1], "Q": 1, "R": 0.1, "T": 2, "x0": [1, 0]}


def test_an_environment_made_as_stable_baselines_makes_it():
    env = gymnasium.make("lqrl/LinearQuadratic-v0", render_mode="rgb_array")
    plain = LinearQuadraticEnv()
    env.reset(seed=0)
    plain.reset(seed=0)
    first = env.render()
    assert (first.dtype, first.shape) == (np.uint8, (400, 608, 3))
    for _ in range(3):
        assert env.step(np.ones(1))[1] == plain.step(np.ones(1))[1]
    assert (env.render() != first).any()
    env.reset()
    assert (env.render() == first).all()
    assert plain.render() is None
    with pytest.raises(InputError, match="render_mode must be"):
        LinearQuadraticEnv(render_mode="ansi")


@pytest.mark.parametrize(
    "word",
    [
        "y",
        "Y",
        "n",
        "N",
        "yes",
        "No",
        "ON",
        "off",
        "true",
        "False",
        "null",
        "~",
        ".na",
        "1e3",
        "010",
        "0x1F",
        "1:30",
        "1_000",
        ".inf",
    ],
)
def test_what_yaml_1_1_would_misread_is_quoted(word):
    tokens = yaml.scan(to_yaml({word: word}))
    scalars = [token for token in tokens if isinstance(token, yaml.ScalarToken)]
    assert [(token.value, token.plain) for token in scalars] == [(word, False)] * 2


def test_a_run_stored_with_a_bare_n_is_complete():
    folder = run("smoke", N=5, name="y", out="results").folder
    stored = folder / "config.yaml"
    assert '"N": 5' in stored.read_text()
    stored.write_text(stored.read_text().replace('"', ""))
    tables = tables_of(folder)
    assert open_run(folder).config == load_config("smoke", N=5, name="y")
    assert run(folder, out="results").info["timing"]["seeds_computed"] == 0
    assert tables_of(folder) == tables


@pytest.mark.parametrize("name", ["rig 🚀", '"🚀"\\🚀', r"\ud83d\ude80"])
@pytest.mark.parametrize("indent", [None, "\t"])
def test_json_with_escapes(name, indent):
    Path("c.json").write_text(json.dumps(PLANT | {"name": name}, indent=indent))
    assert load_config("c.json").name == name


TIMEDELTAS = {
    "to_csv": lambda times: times,
    "over days": lambda times: times + pd.Timedelta("23:59:59"),
    "negative": lambda times: times - pd.Timedelta("1s"),
    "iso": lambda times: (times - pd.Timedelta("1s")).map(pd.Timedelta.isoformat),
    "python": lambda times: [str(time.to_pytimedelta()) for time in times - pd.Timedelta("1s")],
    "numpy": lambda times: times.to_numpy().astype("m8[ms]").astype(str),
    "decimal commas": lambda times: [str(time).replace(".", ",") for time in times],
}


@pytest.mark.parametrize("way", TIMEDELTAS)
@pytest.mark.parametrize("block", [blocks.BLOCK, 3000])
def test_timedeltas(way, block, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", block)
    table = pd.read_csv(LOG)
    times = pd.to_timedelta((1000 * table.t).round(), unit="ms")
    table.assign(t=TIMEDELTAS[way](times)).to_csv("log.csv", index=False)
    assert fit("log.csv").A == pytest.approx(fit(LOG).A, abs=1e-8)


def test_timedeltas_of_whole_days():
    table = pd.read_csv(LOG)
    times = pd.to_timedelta((10 * table.t).round(), unit="D")
    table.assign(t=times).to_csv("log.csv", index=False)
    assert fit("log.csv").details["median_step"] == 86400


def system(damping, **options):
    return control.ss([[0, 1], [-1, -damping]], [[0], [2]], np.eye(2), 0, **options)


@pytest.mark.parametrize("key", ["system", "A", "guess"])
def test_a_sweep_over_systems(key):
    systems = [system(0.2), system(0.5, name="damped")]
    found = sweep("smoke", {key: systems}, seeds=2, cycles=2, out="results")
    labels = ["A=[0 1; -1 -0.2] B=[0; 2]", "damped"]
    assert pd.read_csv(found.folder / "sweep.csv")[key].tolist() == labels
    for each, given in zip(found.runs, systems, strict=True):
        assert each.config == load_config("smoke", seeds=2, cycles=2, **{key: given})


def test_a_matrix_given_beside_the_systems_is_kept():
    systems = [system(0.2, name="rig"), system(0.5, name="rig")]
    found = sweep("smoke", {"A": systems}, B=[0, 3], seeds=2, cycles=2)
    assert [each.config.truth.B.tolist() for each in found.runs] == [[[0], [3]]] * 2
    assert len(set(found.labels)) == 2
