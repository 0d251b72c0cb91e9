"""The compile cache never gives stale or damaged code."""

import errno
import fcntl
import os
import pickle
import shutil
from pathlib import Path

import pytest
from test_layers import SOURCES, imports

from lqrl_cli.compiled import cache, kernel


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


def test_an_edit_to_what_feeds_a_kernel_gives_a_new_folder(monkeypatch):
    copy = shutil.copytree(cache.PACKAGE, Path("copy"), ignore=lambda *_: ["__pycache__"])
    monkeypatch.setattr(cache, "PACKAGE", copy)

    def matters(name):
        before = cache._cache_folder()
        with (copy / name).open("a") as file:
            file.write("DEGREE = 3\n")
        return cache._cache_folder() != before

    assert all(map(matters, ["lq/curve.py", "lq/policy.py", "compiled/matrix.py", "arrays.py"]))
    assert not any(map(matters, ["reporting/plot.py", "cli/main.py"]))


def test_the_key_covers_every_user_of_compiled_code_and_all_that_it_imports():
    paths = cache.kernel_sources()
    covered = {path.relative_to(cache.PACKAGE).with_suffix("").parts for path in paths}
    # `moved` gives old names to callers outside the package, so no kernel holds any of it.
    parts = {place[0] for place in covered} | {"moved"}
    for place, source in SOURCES.items():
        names = [name for name in imports(place, source) if name.startswith("lqrl_cli.")]
        if place in covered:
            assert {name.split(".")[1] for name in names} <= parts, place
        else:
            assert "lqrl_cli.compiled.kernel" not in names, place
