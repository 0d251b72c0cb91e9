"""`help()` is enough to use any public function or class."""

import ast
import doctest
import inspect
import re
import shutil

import pytest
from helpers import ROOT

import lqrl_cli

PACKAGE = ROOT / "lqrl_cli"
EXPORTED = {*lqrl_cli.__all__, "LinearQuadraticEnv", "Sweep", "Fit", "Riccati"}


def is_public(node):
    return isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.name.startswith("_")


def is_decorated(function, pattern):
    return any(re.search(pattern, ast.unparse(each)) for each in function.decorator_list)


def parameters(function):
    found = [node.arg for node in ast.walk(function.args) if isinstance(node, ast.arg)]
    return [name for name in found if name not in ("self", "cls")]


def undocumented(names, text, needs_section):
    """A name is documented under a heading such as Parameters or, if brief, in `backticks`."""
    headed = {name.strip(" *") for line in text.splitlines() for name in line.split(",")}
    return [
        name for name in names if name not in headed and (needs_section or f"`{name}`" not in text)
    ]


def function_faults(function, exported):
    text = ast.get_docstring(function)
    if is_decorated(function, r"\.setter$"):
        return []
    if not text:
        return ["no docstring"]
    if is_decorated(function, r"^app\."):  # A command describes its parameters in `--help`.
        return []
    faults = undocumented(parameters(function), text, exported)
    has_result = ast.unparse(function.returns) != "None" and not is_decorated(function, "property")
    is_full = exported or "Parameters\n" in text
    if has_result and is_full and not re.search("^(Returns|Yields)$", text, re.MULTILINE):
        faults.append("its result")
    return faults


def class_faults(node, exported):
    """A field is documented in the class's docstring, since `help()` shows no other."""
    text = ast.get_docstring(node)
    if not text:
        return ["no docstring"]
    names = []
    for member in node.body:
        if isinstance(member, ast.AnnAssign) and not member.target.id.startswith("_"):
            names.append(member.target.id)
        elif isinstance(member, ast.FunctionDef) and member.name == "__init__":
            names += parameters(member)
    return undocumented(names, text, exported)


def faults_in(source):
    found = {}
    for node in filter(is_public, ast.parse(source).body):
        exported = node.name in EXPORTED
        if not exported:
            continue
        if isinstance(node, ast.FunctionDef):
            found[node.name] = function_faults(node, exported)
            continue
        found[node.name] = class_faults(node, exported)
        for method in filter(is_public, node.body):
            found[f"{node.name}.{method.name}"] = function_faults(method, exported)
    return {name: faults for name, faults in found.items() if faults}


@pytest.mark.parametrize(
    "path", sorted(PACKAGE.rglob("*.py")), ids=lambda path: path.relative_to(PACKAGE).as_posix()
)
def test_public_names_document_their_parameters_and_result(path):
    faults = faults_in(path.read_text(encoding="utf-8"))
    assert not faults, faults


def test_the_check_finds_what_is_missing():
    source = 'def f(a, b) -> int:\n "Use `a`."\ndef run(a) -> int:\n "Use `a`."\nclass C: pass'
    assert faults_in(source) == {"f": ["b"], "run": ["a", "its result"], "C": ["no docstring"]}


@pytest.mark.parametrize(
    "name",
    [name for name in lqrl_cli.__all__ if inspect.isfunction(getattr(lqrl_cli, name))],
)
def test_each_exported_function_has_an_example_that_holds(name):
    shutil.copytree(ROOT / "examples", "examples")
    text = inspect.getdoc(getattr(lqrl_cli, name))
    example = doctest.DocTestParser().get_doctest(text, {"lqrl": lqrl_cli}, name, None, None)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert outcome.attempted > 0
    assert outcome.failed == 0
