"""`plant:` reads a file or a fit, and refuses what it cannot be sure of."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT
from scipy import io, sparse

from lqrl_cli import design, fit, load_config
from lqrl_cli.support.errors import InputError

A = np.array([[0.0, 1], [-2, -3]])
B = np.array([[0.0], [4]])
NOISE = np.array([[5.0], [6]])
TASK = {"Q": 1, "R": 1, "T": 1, "x0": 0}
OLD_FIT = ROOT / "tests/data/format-1/trials-fit-9619198473"
FIT = json.loads((OLD_FIT / "estimate.json").read_text())
FIT |= {"states": ["x"], "A": [[-1]], "B": [[2]], "sigma": [[3]]}


def save(name, **arrays):
    if name.endswith(".npz"):
        np.savez(name, **arrays)
    else:
        io.savemat(name, arrays)
    return name


def save_fit(folder, record):
    Path(folder).mkdir(parents=True)
    Path(folder, "estimate.json").write_text(json.dumps(record))


@pytest.mark.parametrize("name", ["rig.mat", "rig.npz"])
@pytest.mark.parametrize(
    "others",
    [
        {"B": B},
        {"B1": NOISE, "B2": B},
        {"B1": NOISE, "B": B},
        {"B": B, "B2": B},
        {"B": B.ravel()},
        {"B": B, "E": np.eye(2), "Q": 9 * np.eye(2)},
        {"B": B, "E": NOISE},
        {"B": B, "E": "a note"},
    ],
    ids="-".join,
)
def test_a_file_is_the_same_as_its_matrices(name, others):
    config = load_config(TASK, plant=save(name, A=A, **others))
    assert config == load_config(TASK, A=A, B=B, name="rig")


def test_sparse_matrices_one_state_and_octave_text_are_read():
    save("sparse.mat", A=sparse.csc_matrix(A), B2=sparse.csc_matrix(B))
    assert load_config(TASK, plant="sparse.mat").truth.B.tolist() == B.tolist()
    assert load_config(TASK, plant=save("one.mat", A=2, B=[1, 3])).truth.B.tolist() == [[1, 3]]
    Path("text.mat").write_text(
        "# name: A\n# type: scalar\n2\n\n\n# name: B2\n# type: scalar\n3\n\n\n"
    )
    assert load_config(TASK, plant="text.mat").truth.B.tolist() == [[3]]


@pytest.mark.parametrize("name", ["rig.mat", "rig.npz"])
@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"B": B}, "no variable A"),
        ({"A": A}, "neither B nor B2"),
        ({"A": A, "B1": NOISE}, "neither B nor B2"),
        ({"A": A, "B": np.hstack([NOISE, B]), "B2": B}, "both B and B2"),
        ({"A": A, "B": B, "E": 2 * np.eye(2)}, "E dx/dt"),
        ({"A": A[0], "B": B}, "must be square"),
        ({"A": np.zeros((0, 0)), "B": B}, "A"),
        ({"A": A, "B": 2}, "B in rig"),
        ({"A": 2, "B": B}, "B in rig"),
        ({"A": A, "B2": np.ones((3, 1))}, "B2 in rig"),
        ({"A": A * np.nan, "B": B}, "finite"),
        ({"A": A * 1j, "B": B}, "real numbers"),
    ],
)
def test_a_doubtful_file_is_refused(name, arrays, message):
    with pytest.raises(InputError, match=f"plant: .*{message}"):
        load_config(TASK, plant=save(name, **arrays))


def test_a_file_brings_no_costs():
    with pytest.raises(InputError, match="Q, R, T, x0 must be given"):
        load_config(plant=save("rig.mat", A=A, B=B))


@pytest.mark.parametrize("plant", ["rig.npz", "fits/a", "fits/a/", "fits/a/estimate.json"])
def test_paths_start_from_the_config_and_a_stored_config_needs_no_file(plant):
    save_fit("lab/fits/a", FIT)
    save("lab/rig.npz", A=-1, B=2)
    Path("lab/mine.yaml").write_text(json.dumps(TASK | {"plant": plant}))
    config = load_config("lab/mine.yaml")
    assert config.truth.theta.ravel().tolist() == [-1, 2]
    Path("stored.yaml").write_text(config.to_yaml())
    Path("lab").rename("gone")
    assert load_config("stored.yaml") == config


def test_a_real_fit_gives_its_model_and_its_noise_as_a_default():
    fitted = fit(ROOT / "examples/trials.csv", out="results")
    config = load_config(TASK, plant=fitted.folder)
    assert config == load_config(
        TASK, A=fitted.A, B=fitted.B, sigma=fitted.sigma, name=fitted.folder.name
    )
    quiet = load_config(TASK, plant=fitted.folder, sigma=0.5)
    assert quiet.task.sigma.tolist() == (0.5 * np.eye(len(fitted.A))).tolist()


def test_a_fit_that_is_not_identifiable_is_refused():
    states = np.random.default_rng(0).standard_normal(200)
    rows = [f"{step / 10},{x},{-2 * x}" for step, x in enumerate(states)]
    Path("log.csv").write_text("\n".join(["t,x,u", *rows]))
    fitted = fit("log.csv", out="results")
    with pytest.raises(InputError, match="not identifiable"):
        load_config(TASK, plant=fitted.folder)


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ([], "damaged"),
        ({"format": 1}, "damaged"),
        (FIT | {"format": "1"}, "damaged"),
        ({"format": 999}, "Upgrade"),
        (FIT | {"A": [[None]]}, "A in"),
        (FIT | {"B": "other.csv"}, "B in"),
        (FIT | {"B": [[2], [2]]}, "B in .* must be 1 × 1"),
        (FIT | {"drift": [1, 2]}, "drift in"),
        (FIT | {"errors": 3}, "damaged"),
        (FIT | {"episodes": 0}, "damaged"),
    ],
)
def test_a_damaged_fit_is_refused(record, message):
    save_fit("a", record)
    with pytest.raises(InputError, match=message):
        load_config(TASK, plant="a")
    with pytest.raises(InputError, match=message):
        design("a", Q=1, R=1)


def test_the_first_releases_fit_is_a_plant():
    stored = json.loads((OLD_FIT / "estimate.json").read_text())
    config = load_config(TASK, plant=OLD_FIT)
    assert (config.truth.A.tolist(), config.truth.B.tolist()) == (stored["A"], stored["B"])
    assert (config.task.sigma.tolist(), config.truth.drift) == (stored["sigma"], None)


def test_a_fits_drift_is_the_plants():
    save_fit("a", FIT | {"drift": [5]})
    assert load_config(TASK, plant="a").truth.drift.tolist() == [5]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"trust": "unusable"}, "is unusable"),
        ({"has_hidden_states": True}, "has hidden states,"),
        ({"delay": 0.1}, "has a delay,"),
        ({"disturbances": ["w"], "E": [[1]]}, "has disturbances,"),
        ({"friction_of": ["x"], "friction": [[-1]]}, "has dry friction,"),
    ],
)
def test_a_fit_that_an_experiment_cannot_play_is_refused(changes, message):
    save_fit("a", FIT | changes)
    with pytest.raises(InputError, match=message):
        load_config(TASK, plant="a")


def test_the_library_comes_before_a_folder_of_the_same_name():
    save_fit("oscillator", FIT)
    assert load_config(plant="oscillator").truth.shape == (2, 1)
    assert load_config(TASK, plant="./oscillator").truth.shape == (1, 1)


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        ("boeing_747", "Did you mean boeing-747"),
        ("sparce", "Did you mean sparse"),
        ("classic", "is a suite"),
        (" ", "no name"),
        (["scalar"], "one value belongs here"),
        (747, "not a plant"),
        ("missing.mat", "there is no file"),
        ("damaged.npz", "not a readable"),
        ("A.csv", "neither a .mat"),
        ("rig.mat:A", "neither a .mat"),
        ("results/missing", "estimate.json"),
        ("x" * 5000, "not a plant"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_name_is_refused(plant, message):
    Path("damaged.npz").write_text("text")
    with pytest.raises(InputError, match=message):
        load_config(TASK, plant=plant)


@pytest.mark.parametrize("key", ["A", "B"])
def test_a_plant_beside_its_matrices_is_refused(key):
    with pytest.raises(InputError, match="takes the place of A and B"):
        load_config({"plant": "scalar", key: 1})
