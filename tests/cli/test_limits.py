"""Each limit is refused under a 2 GB cap, before anything heavy is even imported."""

import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, finish, sets, spawn

CAPPED = """
import atexit, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
atexit.register(lambda: print(*(name for name in ("pandas", "matplotlib") if name in sys.modules)))
from lqrl_cli.cli.main import main
main()
"""
BOMB = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 10)}]\n" for k in range(12)
)
REFUSALS = [
    ("", {"A": "wide.npy"}, "500 states"),
    ("", {"B": f"[{[1] * 501}, {[1] * 501}]"}, "500 controls"),
    ("", {"episodes": "2e15"}, "1,000,000,000,000,000"),
    ("", {"cycles": 60, "N": 5}, "1e15"),
    ("", {"N": "2e8"}, "100,000,000"),
    ("", {"tau": "1e-9"}, "100,000,000 steps"),
    ("", {"episodes": "1e15"}, "N.max"),
    ("", {"cycles": 1_000_001}, "1,000,000"),
    ("", {"m": 1, "episodes": "1e9"}, "1,000,000 cycles"),
    ("", {"N": "5e7"}, "Lower N"),
    ("", {"seeds": "1e7"}, "Lower seeds"),
    (BOMB, {}, "20 MB"),
    ("large", {}, "20 MB"),
    ("G: " + "[" * 50_000, {}, "nest"),
]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [*REFUSALS[:2], *(pytest.param(*each, marks=pytest.mark.slow) for each in REFUSALS[2:])],
    ids=lambda value: str(value)[:20],
)
def test_refusal(text, keys, words):
    np.save("wide.npy", np.zeros((501, 501), np.int8))
    extra = "#" * 20_000_001 if text == "large" else text
    Path("c.yaml").write_text((ROOT / "configs/smoke.yaml").read_text() + extra)
    process = spawn("run", "c.yaml", *sets(**keys), command=[sys.executable, "-c", CAPPED])
    imported, error = finish(process, status=2)
    assert words in error
    assert not imported.strip()
    assert not Path("results").exists()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_a_comparison_of_too_many_seeds():
    arguments = ["compare", "--learners", "paper", "--plants", "scalar", *sets(seeds="1e8")]
    _, error = finish(spawn(*arguments, command=[sys.executable, "-c", CAPPED]), status=2)
    assert "Lower seeds" in error
