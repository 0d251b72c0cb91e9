"""Matrix files that have more than one reading, and .mat files of text."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, finish, spawn

from lqrl_cli import InputError, load_config

A = [[0, 1], [-1, -0.2]]
B = [[0.5], [1.5]]
BASE = {"A": A, "B": B, "Q": 1, "R": 0.1, "T": 2, "x0": [1, 0]}
OCTAVE = ROOT / "tests/data/octave.mat"


def load(key, text, file="m.csv", **keys):
    Path(file).write_text(text, encoding="utf-8")
    return load_config(BASE | keys | {key: file})


@pytest.mark.parametrize(
    "text",
    [
        "B\n0,5\n1,5\n",
        "B (N/kg)\n0,5\n1,5\n",
        '"0,5"\n"1,5"\n',
        "0\n0,5\n1,5\n",
        "0\n0.5\n1.5\n",
        "state,B\n1,0.5\n2,1.5\n",
        "Row;B\n0;0,5\n1;1,5\n",
        "state,B\nangle,0.5\nspeed,1.5\n",
        ",1\n1,0.5\n2,1.5\n",
        "index,0\n0,0.5\n1,1.5\n",
        ",B\n,0.5\n,1.5\n",
    ],
)
def test_the_file_itself_shows_that_there_is_one_control(text):
    assert load("B", text).truth.B.tolist() == B


@pytest.mark.parametrize(
    ("text", "column"), [("0\n1,5", [0, 1.5]), ("0,05\n1,5", [0.05, 1.5]), ("1,5\n2", [1.5, 2])]
)
def test_commas_that_can_only_be_decimal(text, column):
    assert load("B", text).truth.B.ravel().tolist() == column


DOUBTS = {
    "0,5\n2,5": ([[0.5], [2.5]], [[0, 5], [2, 5]], "decimal commas"),
    "Rig 3, in N\n0,5\n2,5": ([[0.5], [2.5]], [[0, 5], [2, 5]], "decimal commas"),
    "1,0.5\n2,1.5": (B, [[1, 0.5], [2, 1.5]], "row numbers"),
    "0\t0,5\n1\t1,5": (B, [[0, 0.5], [1, 1.5]], "row numbers"),
    "k,gain\n0,0.5\n1,1.5": (B, [[0, 0.5], [1, 1.5]], "row numbers"),
}


@pytest.mark.parametrize("text", DOUBTS)
def test_a_doubt_that_nothing_settles_names_both_readings(text):
    with pytest.raises(InputError, match=rf"2×2 \[.*2×1 \[.*{DOUBTS[text][2]}.*give R as a list"):
        load("B", text)


@pytest.mark.parametrize("text", DOUBTS)
@pytest.mark.parametrize(
    ("keys", "d"),
    [
        ({"R": [0.1]}, 1),
        ({"R": [0.1, 0.2]}, 2),
        ({"R": [{"until": 1, "value": 1}, {"until": 2, "value": [[1, 0], [0, 1]]}]}, 2),
        ({"guess": {"B": [0, 1]}}, 1),
        ({"guess": {"B": [[1, 0], [0, 1]]}}, 2),
    ],
)
def test_other_matrices_settle_a_doubt(text, keys, d):
    assert load("B", text, **keys).truth.B.tolist() == DOUBTS[text][d - 1]


def test_the_header_outweighs_a_cost_of_the_wrong_size():
    with pytest.raises(InputError, match="R must be 1×1"):
        load("B", "state,B\n1,0.5\n2,1.5", R=[1, 1])


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("marks", [{}, {"sep": ";", "decimal": ","}, {"sep": " "}])
def test_every_matrix_from_pandas(index, header, marks):
    if marks == {"sep": " "} and index and header:
        marks = marks | {"index_label": "row"}
    keys = {
        "A": A,
        "B": [[0.5], [2.5]],
        "Q": [[2.0, 0], [0, 1]],
        "R": [[0.5]],
        "x0": [[1.0], [0]],
        "T": 2,
    }
    files = {key: f"{key}.csv" for key in ("A", "B", "Q", "x0")}
    for key, file in files.items():
        pd.DataFrame(keys[key]).to_csv(file, index=index, header=header, **marks)
    assert load_config(keys | files) == load_config(keys)


@pytest.mark.parametrize(
    "text",
    [
        "0,1\n0.0,1.0\n-1.0,-0.2",
        "0,1\n0,1\n-1,-0.2",
        "1,0,1\n2,-1,-0.2",
        "0 1\n-1 -0,2",
        '"V1" "V2"\n"1" 0 1\n"2" -1 -0.2',
        ",0,1\n,-1,-0.2",
    ],
)
def test_a_is_square(text):
    assert load("A", text).truth.A.tolist() == A
    assert load("A", text, x0=0, B=1).truth.A.tolist() == A


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("A", "0,1\n1,0", [[0, 1], [1, 0]]),
        ("A", "A\n0,1\n2,3", [[0, 1], [2, 3]]),
        ("A", "0,1\n-1.5,-0.2", [[0, 1], [-1.5, -0.2]]),
        ("B", "0\n1", [0, 1]),
        ("B", "0\n0.5", [0, 0.5]),
        ("B", "0,1", [0, 1]),
        ("B", "0,1\n2.5,0", [[0, 1], [2.5, 0]]),
        ("B", "u1,u2\n0,5\n1,5", [[0, 5], [1, 5]]),
        ("B", "0.0,5.0\n1.0,5.0", [[0, 5], [1, 5]]),
        ("B", "Rig\n2024-05-01\n0.5\n1.5", [0.5, 1.5]),
        ("B", '"Large, hot rig\n0.5\n1.5', [0.5, 1.5]),
        ("B", "1/3, 2 * pi\n1, sqrt(4)", [[1 / 3, 2 * np.pi], [1, 2]]),
        ("A", "state x1 x2\nangle 0 1\nspeed -1 -0,2", A),
        ("x0", "1,0", [1, 0]),
        ("x0", "0\n1.5", [0, 1.5]),
        ("Q", "1,0\n0,1", [[1, 0], [0, 1]]),
        ("Q", "1,0.5", [1, 0.5]),
        ("R", "R\n0,1", 0.1),
        ("R", "2,5", 2.5),
    ],
)
def test_honest_tables(key, text, value):
    assert load(key, text) == load_config(BASE | {key: value})


@pytest.mark.parametrize(
    ("key", "text", "words"),
    [
        ("B", "0,5\n1,5", r"\[5; 5\] with row numbers.*\[0.5; 1.5\] with decimal commas"),
        ("B", "2,\n3,5", "line 2: this row has 2 entries"),
        ("B", "2,5,\n3,5,", "decimal commas"),
        ("B", "0\n0\n1", "line 1 as a header"),
        ("B", "B\n1,234\n2,345", "decimal or thousands"),
        ("B", "u1,u2\n0,5,1,5\n1,5,2,5", "the header has 2"),
        ("B", "state,B\n1,0,5\n2,1,5", "the header has 2"),
        ("B", "state,B\n2,1.5\n1,0.5", "out of order"),
        ("B", "1 000\n2 500", "thousands"),
        ("A", "0,5;1.234\n1;1", "decimal or thousands"),
        ("A", ",1\n-1,-0.2", "not a number"),
        ("A", "x2,x1\n1,0\n-0.2,-1", "out of order"),
        ("B", "B\nNaN\n0.5\n1.5", "line 2: 'NaN'"),
        ("A", "1;2\n3", "line 1: '1;2' is not a number"),
        ("Q", "0.5 kg\n1.5", "line 2: this row has 1 entries but the first has 2"),
        ("B", "0.5\n1.\x005", "is not text"),
        ("A", "1,2", "must be 2×2"),
        ("x0", "1,0,0", "x0 must be 2"),
        ("Q", "1,5", r"\[1 5\].*\[1.5\] with decimal commas"),
    ],
)
def test_what_is_refused(key, text, words):
    with pytest.raises(InputError, match=words):
        load(key, text)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_short_tables_in_every_encoding(encoding):
    minus = "–" if encoding == "cp1252" else "−"
    Path("A.csv").write_bytes(f"0.45,2.7\n{minus}1.3,0.2\n".encode(encoding))
    Path("B.csv").write_bytes("B (°)\n0.73\n2\n".encode(encoding))
    truth = load_config(BASE, A="A.csv", B="B.csv").truth
    assert (truth.A.tolist(), truth.B.tolist()) == ([[0.45, 2.7], [-1.3, 0.2]], [[0.73], [2]])


def test_a_table_past_the_limit_is_refused_before_pandas_loads():
    np.savetxt("A.csv", np.ones((501, 501)), fmt="%.1f", delimiter=",")
    script = "import sys; sys.modules['pandas'] = None; from lqrl_cli.cli.main import main; main()"
    process = spawn("run", "smoke", "--set", "A=A.csv", command=[sys.executable, "-c", script])
    assert "501 is past the limit of 500 states" in finish(process, status=2)[1]


def test_matlabs_ascii():
    text = "   0.0000000e+00   1.0000000e+00\r\n  -1.0000000e+00  -2.0000000e-01\r\n"
    assert load("A", text, "A.mat").truth.A.tolist() == A
    with pytest.raises(InputError, match="remove :A"):
        load_config(BASE | {"A": "A.mat:A"})
    with pytest.raises(InputError, match="one matrix to a file"):
        load("A", text + " 0.5\n 1.5\n", "A.mat")


def test_octaves_text():
    """The file is Octave's own. Its structure `other` has an A too, which is not the variable."""
    files = dict.fromkeys(["A", "B", "Q", "R", "x0"], str(OCTAVE))
    assert load_config(files, T=2) == load_config(BASE, Q=[1, 2])
    for name in ("whole", "thin", "low"):
        assert load_config(BASE, A=f"{OCTAVE}:{name}").truth.A.tolist() == [[0, 1], [-3, 2]]
    for name in ("other", "z", "note"):
        with pytest.raises(InputError, match="not a matrix of real numbers"):
            load_config(BASE, A=f"{OCTAVE}:{name}")
    with pytest.raises(InputError, match="rows and columns it declares"):
        load("A", OCTAVE.read_text().replace(" -1 -0.2", "#"), "cut.mat")
