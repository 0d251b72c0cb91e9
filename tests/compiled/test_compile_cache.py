"""The compile cache never gives stale or damaged code."""

import ast
import errno
import fcntl
import os
import pickle
import re
import shutil
import sys
from pathlib import Path

import pytest

from lqrl_cli.compiled import cache, kernel

MARK = re.compile(r"^@(kernel|inline|outline)$", re.MULTILINE)
COMPILED = [path for path in cache.PACKAGE.rglob("*.py") if MARK.search(path.read_text("utf-8"))]


def double(x):
    return 2 * x


def was_loaded(x=21):
    """Call the kernel as a new process would, and tell whether it came from the cache."""
    fresh = kernel(double)
    assert fresh(x) == 2 * x
    return bool(fresh.stats.cache_hits)


def saved():
    return [path for path in Path("cache").rglob("*double*") if path.suffix != ".lock"]


@pytest.fixture(autouse=True)
def scratch_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "_cache_folder", cache._cache_folder.__wrapped__)


def flipped(contents, place):
    return contents[:place] + bytes([contents[place] ^ 1]) + contents[place + 1 :]


DAMAGE = {
    "empty": lambda contents: b"",
    "truncated": lambda contents: contents[: len(contents) // 2],
    "garbage": lambda contents: b"garbage" * 99,
    "another pickle": lambda contents: pickle.dumps(1),
    "first bit": lambda contents: flipped(contents, 0),
    "middle bit": lambda contents: flipped(contents, len(contents) // 2),
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_file_is_compiled_again_and_never_unpickled(damage, monkeypatch):
    assert not was_loaded()
    for path in saved():
        path.write_bytes(damage(path.read_bytes()))
    with monkeypatch.context() as patch:
        patch.setattr(pickle, "loads", lambda _: pytest.fail("it was unpickled"))
        assert not was_loaded()
    assert was_loaded()


def test_one_signatures_file_does_not_pass_for_anothers():
    assert not was_loaded(21)
    assert not was_loaded(0.25)
    shutil.copy(*saved())
    assert sorted([was_loaded(21), was_loaded(0.25)]) == [False, True]


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_the_cache_works_without_locks(code, monkeypatch):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)
    assert not was_loaded()
    assert was_loaded()


@pytest.mark.skipif(sys.platform != "linux", reason="each system has its own folder for caches")
def test_where_the_cache_is(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "xdg"))
    for variable, folder in {"NUMBA_CACHE_DIR": "cache", "XDG_CACHE_HOME": "xdg"}.items():
        assert cache._cache_folder() == tmp_path / folder / "lqrl"
        monkeypatch.delenv(variable)
    assert cache._cache_folder() == tmp_path / ".cache/lqrl"


def test_only_an_edit_to_what_feeds_a_kernel_compiles_it_again(monkeypatch):
    copy = shutil.copytree(cache.PACKAGE, Path("copy"), ignore=lambda *_: ["__pycache__"])
    monkeypatch.setattr(cache, "PACKAGE", copy)
    sampler = copy / "simulation/gram.py"

    def matters(name):
        before = cache._digest.__wrapped__(sampler)
        with (copy / name).open("a") as file:
            file.write("DEGREE = 3\n")
        return cache._digest.__wrapped__(sampler) != before

    feeding = ["simulation/gram.py", "lq/solvers/transition.py", "compiled/heap.py"]
    others = ["learning/learners.py", "lq/problem/model.py", "lq/gaps/held.py", "cli/main.py"]
    others += ["compiled/cache.py"]
    assert all(map(matters, feeding))
    assert not any(map(matters, others))


@pytest.mark.parametrize("path", COMPILED, ids=lambda path: path.stem)
def test_compiled_code_reads_nothing_from_outside_its_sources(path):
    tree = ast.parse(path.read_text("utf-8"))
    covered = {
        ".".join(source.relative_to(cache.PACKAGE.parent).with_suffix("").parts)
        for source in cache.kernel_sources(path)
    }
    outside = {
        alias.asname or alias.name
        for node in tree.body
        if isinstance(node, ast.ImportFrom) and node.module.startswith("lqrl_cli.")
        for alias in node.names
        if not covered & {node.module, f"{node.module}.__init__", f"{node.module}.{alias.name}"}
    }
    read = set()
    for node in tree.body:
        if isinstance(node, ast.Assign) or MARK.search(ast.unparse(node)):
            parts = [node.value] if isinstance(node, ast.Assign) else node.body
            read |= {each.id for part in parts for each in ast.walk(part) if hasattr(each, "id")}
    assert read & outside <= {"Array"}
