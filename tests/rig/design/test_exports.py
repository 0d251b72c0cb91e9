"""The C header, the Python module and the .mat file all hold the controller of controller.json."""

import ast
import io
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT
from scipy.io import loadmat

from lqrl_cli.rig.design.controller import MATRICES, Controller
from lqrl_cli.rig.design.formats.controller_json import read_controller, read_disturbances
from lqrl_cli.rig.design.formats.exports import exported
from lqrl_cli.support.errors import InputError, LqrlError
from lqrl_cli.support.files import to_json
from lqrl_cli.support.version import FORMAT

STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Werror"]
COMPILERS = {"c": ["gcc", "-std=c99"], "c++": ["g++", "-std=c++11", "-x", "c++"]}
# It reads a row of inputs for each period, and prints the status and the controls.
MAIN = r"""
#include "controller.h"
#include "controller.h"
#include <stdio.h>

void start(controller_state *state);

int main(void)
{
    controller_state state;
    controller_real v[CONTROLLER_INPUTS];
    controller_real u[CONTROLLER_CONTROLS];
    const controller_real *setpoints = CONTROLLER_SETPOINTS ? v + CONTROLLER_MEASUREMENTS : NULL;
    double value;
    start(&state);
    for (;;) {
        for (int i = 0; i < CONTROLLER_INPUTS; ++i) {
            if (scanf("%lf", &value) != 1) return 0;
            v[i] = (controller_real)value;
        }
        printf("%d", controller_step(&state, v, setpoints, u));
        for (int i = 0; i < CONTROLLER_CONTROLS; ++i) printf(" %.17g", (double)u[i]);
        printf("\n");
    }
}
"""
OTHER = '#include "controller.h"\nvoid start(controller_state *state) { controller_init(state); }\n'
AWKWARD = [
    'oven */ #include "x"',
    "/* open",
    "??/",
    "???/\n#error",
    "ends in \\",
    "a *\\\n/ b",
    "two\r\nlines\u2028",
    '\'\'\' """ "',
    "oven (°C)",
    "oven [C]",
    "OVEN_C_2",
    "温度",
    "压力",
    "🔥",
    "2nd",
    "int",
    "lambda",
    "",
    "nul\0 \u202e",
    "{{ 1/0 }} %s",
    "long" * 30 + "a",
    "long" * 30 + "b",
]


def example(states=3, measurements=("oven (°C)", "room"), setpoints=("oven (°C)",)):
    rng = np.random.default_rng(0)
    inputs = len(measurements) + len(setpoints)
    return Controller(
        tau=0.1,
        Z=np.zeros((states, len(measurements) + 1)),
        measurements=list(measurements),
        setpoints=list(setpoints),
        controls=["heater", "fan", "valve"],
        F=0.2 * rng.normal(size=(states, states)),
        G=rng.normal(size=(states, inputs)),
        f=rng.normal(size=states),
        H=0.5 * rng.normal(size=(3, states)),
        J=rng.normal(size=(3, inputs)),
        h=rng.normal(size=3),
        W=0.2 * rng.normal(size=(states, 3)),
        z0=rng.normal(size=states),
        limits=np.array([[0.25, 1.5], [-np.inf, 1 / 3], [-np.inf, np.inf]]),
    )


def inputs_for(controller):
    return 3 * np.random.default_rng(1).normal(size=(200, controller.J.shape[1]))


def by_json(controller, inputs):
    """The status and the controls of each period, from the keys of controller.json alone."""
    record = json.loads(to_json(controller.record))
    pairs = [record["limits"].get(name, [None, None]) for name in record["controls"]]
    low = [-np.inf if pair[0] is None else pair[0] for pair in pairs]
    high = [np.inf if pair[1] is None else pair[1] for pair in pairs]
    F, G, f, H, J, h, W, z, _ = (np.array(record[key]) for key in MATRICES)
    rows = []
    for v in inputs:
        wanted = H @ z + J @ v + h
        u = np.minimum(np.maximum(wanted, low), high)
        if len(z):
            z = F @ z + G @ v + f + W @ (u - wanted)
        rows.append([0, *u])
    return np.array(rows)


def by_c(controller, inputs, *flags, language="c", name="rig"):
    compiler = COMPILERS[language]
    assert shutil.which(compiler[0]), f"These tests compile the header. Install {compiler[0]}."
    Path("controller.h").write_bytes(exported(controller, name)["controller.h"])
    Path("main.c").write_text(MAIN)
    Path("other.c").write_text(OTHER)
    command = [*compiler, *STRICT, *flags, "main.c", "other.c", "-o", "main"]
    built = subprocess.run(command, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    text = "\n".join(" ".join(map(repr, row)) for row in inputs.tolist())
    ran = subprocess.run(["./main"], input=text, capture_output=True, text=True, check=True)
    return np.loadtxt(io.StringIO(ran.stdout))


def module_of(controller, name="rig"):
    scope = {}
    exec(exported(controller, name)["controller.py"], scope)
    return scope


def by_python(controller, inputs):
    loop = module_of(controller)["Controller"]()
    count = len(controller.measurements)
    results = [loop.step(v[:count], v[count:]) for v in inputs]
    return np.array([[held, *controls] for controls, held in results])


def by_object(controller, inputs):
    z = controller.z0
    rows = []
    for v in inputs:
        u, z = controller.step(z, v)
        rows.append([z[-1] > 0, *u])
    return np.array(rows)


def octave(script):
    """Run a script, and give what it prints."""
    if not shutil.which("octave"):
        pytest.skip("Octave is not installed.")
    Path("script.m").write_text(script)
    command = ["octave", "--no-gui", "--norc", "--quiet", "script.m"]
    ran = subprocess.run(command, capture_output=True, env=os.environ | {"LC_ALL": "C.UTF-8"})
    assert ran.returncode == 0, ran.stderr
    return ran.stdout.decode()


def by_matlab(controller, inputs):
    """By the manual's own lines, which start from the first readings."""
    manual = (ROOT / "docs/design.md").read_text("utf-8")
    start, period = re.search(r"```matlab\n(.*?)% In each period:(.*?)```", manual, re.S).groups()
    Path("controller.mat").write_bytes(exported(controller, "rig")["controller.mat"])
    np.savetxt("inputs.txt", inputs)
    count = len(controller.measurements)
    printed = octave(
        f"{start}\nfor row = load('inputs.txt')'\n"
        f"measurements = row(1:{count}); setpoints = row({count + 1}:end);\n{period}\n"
        "printf('%.17g ', held, u); printf('\\n');\nend\n"
    )
    return np.loadtxt(io.StringIO(printed))


FORMS = [by_c, by_python, by_object, pytest.param(by_matlab, marks=pytest.mark.slow)]


@pytest.mark.parametrize("play", FORMS)
@pytest.mark.parametrize("patience", [0, 3])
def test_a_reading_that_stays_missing_makes_the_controls_safe_until_it_returns(play, patience):
    Z = np.random.default_rng(2).normal(size=(3, 3))
    controller = replace(example(), Z=Z, patience=patience, safe={"valve": -7.0})
    inputs = inputs_for(controller)[:40]
    gone = np.r_[:5, 10 : 10 + patience, 20:30]
    inputs[gone, 0] = np.nan
    found = play(controller, inputs)
    assert np.flatnonzero(found[:, 0]).tolist() == gone.tolist()
    assert (found[np.r_[:5, 20 + patience : 30], 1:] == [0.25, 0, -7]).all()
    assert (found[10 : 10 + patience, 1:] == found[9, 1:]).all()
    assert (found[20 : 20 + patience, 1:] == found[19, 1:]).all()
    # A short gap keeps the state, and a long one starts the loop from the next readings.
    for rows in (np.r_[5:10, 10 + patience : 20], np.r_[30:40]):
        fresh = replace(controller, z0=Z @ [*inputs[rows[0], :2], 1])
        np.testing.assert_allclose(found[rows], by_json(fresh, inputs[rows]), rtol=0, atol=1e-12)


@pytest.mark.parametrize("play", FORMS)
def test_an_angle_is_unwrapped_and_its_set_point_is_on_the_nearest_turn(play):
    controller = replace(example(), wraps={"oven (°C)": 360.0}, centres={"oven (°C)": 700.0})
    inputs = inputs_for(controller)
    inputs[:, 0] += 730 + 1500 * np.sin(np.arange(200) / 20)
    inputs[:, 2] = inputs[:, 0] + 170 * np.cos(np.arange(200))
    wrapped = inputs.copy()
    wrapped[:, [0, 2]] %= 360
    np.testing.assert_allclose(play(controller, wrapped), by_json(controller, inputs), atol=1e-8)


@pytest.mark.slow
def test_the_manuals_matlab_needs_no_state_or_set_point():
    controller = example(0, setpoints=())
    inputs = inputs_for(controller)
    found = by_matlab(controller, inputs)
    np.testing.assert_allclose(found, by_json(controller, inputs), rtol=0, atol=1e-12)


@pytest.mark.slow
def test_octave_reads_names_outside_ascii_whole():
    names = ["oven (°C)", "温度", "Δp", "🔥 heat", "plain"]
    files = exported(example(2, names, ()), "rig")
    Path("controller.mat").write_bytes(files["controller.mat"])
    printed = octave("c = load('controller.mat'); printf('%s\\n', c.measurements{:});")
    assert printed.splitlines() == names


@pytest.mark.parametrize("language", COMPILERS)
@pytest.mark.parametrize("controller", [example(), example(0, setpoints=())], ids=["full", "bare"])
def test_all_three_agree_through_saturation(controller, language):
    inputs = inputs_for(controller)
    expected = by_json(controller, inputs)
    heater = expected[:, 1]
    assert min(sum(heater == 0.25), sum(heater == 1.5), sum((heater > 0.25) & (heater < 1.5))) >= 5
    found = by_c(controller, inputs, "-O2", language=language)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)
    np.testing.assert_allclose(by_python(controller, inputs), expected, rtol=0, atol=1e-12)


def test_a_macro_chooses_float_and_nothing_is_then_a_double():
    controller = example()
    inputs = inputs_for(controller)
    found = by_c(controller, inputs, "-DCONTROLLER_FLOAT", "-Wdouble-promotion")
    assert 1e-9 < np.abs(found - by_json(controller, inputs)).max() < 1e-4


@pytest.mark.parametrize("play", FORMS)
def test_a_bad_input_keeps_the_state_and_repeats_the_control(play):
    controller = example()
    controller.J[0] = 2.0  # So that the finite inputs of row 12 overflow.
    inputs = inputs_for(controller)[:20]
    inputs[0, 0] = inputs[5, 1] = np.nan
    inputs[6, 0] = np.inf
    inputs[9, 2] = -np.inf
    inputs[12] = 1e308
    bad = np.array([0, 5, 6, 9, 12])
    found = play(controller, inputs)
    assert np.flatnonzero(found[:, 0]).tolist() == bad.tolist()
    assert found[0, 1:].tolist() == [0.25, 0, 0]
    assert (found[bad[1:], 1:] == found[bad[1:] - 1, 1:]).all()
    expected = by_json(controller, np.delete(inputs, bad, 0))
    np.testing.assert_allclose(np.delete(found, bad, 0), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("language", COMPILERS)
def test_names_stay_text_in_c(language):
    controller = example(2, AWKWARD, AWKWARD)
    inputs = inputs_for(controller)
    found = by_c(controller, inputs, language=language, name="\n".join(AWKWARD))
    np.testing.assert_allclose(found, by_json(controller, inputs), rtol=0, atol=1e-11)
    header = Path("controller.h").read_text("utf-8")
    indices = dict(re.findall(r"^#define (CONTROLLER_MEASUREMENT_\w+) (\d+) ", header, re.M))
    assert list(map(int, indices.values())) == list(range(len(AWKWARD)))
    assert indices["CONTROLLER_MEASUREMENT_OVEN_C"] == "8"
    assert max(map(len, indices)) <= 63


def test_names_stay_text_in_python_and_matlab():
    controller = example(2, AWKWARD, AWKWARD)
    module = module_of(controller, "\n".join(AWKWARD))
    assert module["MEASUREMENTS"] == module["SETPOINTS"] == AWKWARD
    assert module["NAME"] == "\n".join(AWKWARD)
    stored = loadmat(io.BytesIO(exported(controller, "rig")["controller.mat"]))
    assert ["".join(cell) for cell in stored["measurements"][:, 0]] == AWKWARD


def test_numbers_keep_every_digit():
    controller = example()
    header = exported(controller, "rig")["controller.h"].decode()
    module = module_of(controller)
    for key in MATRICES:
        body = re.search(rf"controller_{key}\[.*?;", header, re.DOTALL)[0]
        written = [float(text) for text in re.findall(r"\)([-+.e\d]+)", body)]
        assert written == getattr(controller, key).ravel().tolist()
        assert module[key] == getattr(controller, key).tolist()


def test_the_module_stands_alone_checks_its_inputs_and_resets():
    tree = ast.parse(exported(example(), "rig")["controller.py"])
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert list(map(ast.unparse, imports)) == ["import math"]
    loop = module_of(example())["Controller"]()
    first = loop.step([1, 2], [3])
    with pytest.raises(ValueError, match="measurements must have length 2"):
        loop.step([1], [2, 3])
    with pytest.raises(ValueError, match="setpoints must have length 1"):
        loop.step([1, 2])
    with pytest.raises(TypeError, match="list of numbers"):
        loop.step([1, 2], 3)
    assert loop.step([None, 2], [3]) == (first[0], True)
    assert loop.step([1, 2], [3]) != first
    loop.reset()
    assert loop.step([1, 2], [3]) == first


@pytest.mark.parametrize("controller", [example(), example(0, setpoints=())], ids=["full", "bare"])
def test_the_mat_file_has_columns_and_cells(controller):
    stored = loadmat(io.BytesIO(exported(controller, "rig")["controller.mat"]))
    for key in (*MATRICES, "limits"):
        value = getattr(controller, key)
        assert np.array_equal(stored[key], value[:, None] if value.ndim == 1 else value)
    assert stored["tau"].item() == 0.1
    for key in ("measurements", "setpoints", "controls"):
        assert [cell.item() for cell in stored[key][:, 0]] == getattr(controller, key)


def test_the_bytes_do_not_depend_on_the_date(monkeypatch):
    first = exported(example(), "rig")
    monkeypatch.setattr("time.asctime", lambda: "another day")
    assert exported(example(), "rig") == first
    assert list(first) == ["controller.h", "controller.py", "controller.mat"]


def test_a_controller_that_is_not_finite_is_not_exported():
    with pytest.raises(LqrlError, match="its h is not finite"):
        exported(replace(example(), h=np.full(3, np.nan)), "rig")


def store(controller, without="", **changes):
    record = {"format": FORMAT, **controller.record, "margins": {}, **changes}
    record.pop(without, None)
    Path("controller.json").write_text(to_json(record))


@pytest.mark.parametrize("controller", [example(), example(0, setpoints=())], ids=["full", "bare"])
def test_a_stored_controller_is_read_back(controller):
    store(controller)
    for path in ("controller.json", "."):
        assert exported(read_controller(path), "rig") == exported(controller, "rig")


def test_the_guards_are_read_back_and_an_older_file_gets_the_defaults():
    guards = {
        "patience": 2,
        "safe": {"fan": -1.0},
        "wraps": {"room": 6.5},
        "centres": {"room": 0.5},
    }
    store(example(), **guards)
    assert to_json(read_controller(".").record) == to_json(replace(example(), **guards).record)
    older = {key: value for key, value in example().record.items() if key not in guards}
    Path("controller.json").write_text(to_json(older))
    found = read_controller(".")
    assert (found.patience, found.guards["safe"].tolist(), found.wraps) == (10, [0.25, 0, 0], {})


def test_w_limits_and_disturbances_may_be_missing():
    store(example(), without="W")
    assert np.array_equal(read_controller(".").W, np.zeros((3, 3)))
    store(example(), without="limits")
    assert read_controller(".").limits.tolist() == [[-np.inf, np.inf]] * 3
    assert read_disturbances(".") == {}
    store(example(), disturbances=["room"], levels={"room": 21, "heater": 3})
    assert read_disturbances(".") == {"room": 21}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": FORMAT + 1, "without": "F"}, "Upgrade lqrl"),
        ({"format": "1"}, "format must be a number"),
        ({"without": "G"}, "lacks G"),
        ({"tau": 0}, "tau must be a positive"),
        ({"tau": True}, "tau must be a positive"),
        ({"tau": 10**400}, "tau must be a positive"),
        ({"controls": "heater"}, "controls must be a list of names"),
        ({"controls": ["a", "b", "a"]}, "names that differ"),
        ({"measurements": []}, "at least one measurement"),
        ({"z0": 0}, "z0 must be a list"),
        ({"F": [[1, 2, 3], [1, 2], [1, 2, 3]]}, "F must be 3×3"),
        ({"setpoints": []}, "G must be 3×2"),
        ({"h": [1, 2]}, "h must be a list of length 3"),
        ({"h": [1, np.nan, 2]}, "of h must be a finite number, not null"),
        ({"f": [1, "2", 3]}, 'of f must be a finite number, not "2"'),
        ({"limits": [[0, 1]]}, "by name"),
        ({"limits": {"heatr": [0, 1]}}, "Did you mean heater"),
        ({"limits": {"fan": [1, 0]}}, "lowest, highest"),
        ({"limits": {"fan": [0, "1"]}}, "lowest, highest"),
        ({"limits": {"fan": 1}}, "lowest, highest"),
        ({"without": "limits", "limit": {}}, "Did you mean limits"),
        ({"patience": 0.5}, "patience must be a whole number"),
        ({"safe": {"heater": 0}}, "outside its limits"),
        ({"safe": {"heatr": 1}}, "Did you mean heater"),
        ({"wraps": {"room": 0}}, "must be positive"),
        ({"wraps": {"room": "360"}}, "in wraps must be a number"),
    ],
)
def test_a_wrong_controller_is_refused_with_the_cause(changes, message):
    store(example(), **changes)
    with pytest.raises(InputError, match=f"controller.json.*{message}"):
        read_controller(".")


def test_a_missing_or_damaged_file_is_refused():
    with pytest.raises(InputError, match=r"controller\.json cannot be read"):
        read_controller(".")
    whole = to_json(example().record)
    for text, message in [
        ("", "damaged"),
        (whole[:200], "damaged"),
        ("[" * 10**5, "damaged"),
        ("[]", "a controller must be"),
        (whole.replace('"tau": 0.1', '"tau": NaN'), "not NaN"),
    ]:
        Path("controller.json").write_text(text)
        with pytest.raises(InputError, match=message):
            read_controller(".")


def test_every_form_starts_alike_from_the_first_readings():
    controller = replace(example(), Z=np.random.default_rng(2).normal(size=(3, 3)))
    files = exported(controller, "rig")
    expected = controller.Z @ [1.5, -2, 1]
    assert controller.start(np.array([1.5, -2])) == pytest.approx(expected)
    module = {}
    exec(files["controller.py"], module)
    assert module["Controller"]([1.5, -2]).z == pytest.approx(expected)
    assert module["Controller"]([1.5, None]).z == pytest.approx(controller.z0)
    Path("controller.h").write_bytes(files["controller.h"])
    Path("main.c").write_text(
        '#include "controller.h"\n#include <stdio.h>\n'
        "int main(void) { controller_state s; const controller_real y[2] = {1.5, -2};\n"
        'controller_start(&s, y); return printf("%.17g %.17g %.17g", s.z[0], s.z[1], s.z[2])'
        " < 0; }\n"
    )
    subprocess.run([*COMPILERS["c"], *STRICT, "main.c", "-o", "main"], check=True)
    assert list(map(float, subprocess.check_output("./main").split())) == pytest.approx(expected)
