"""The docs' `sh` and `python` blocks run, the output shown is real, and links resolve."""

import re
import shlex
import shutil
import subprocess
from dataclasses import fields
from pathlib import Path

import pytest
from helpers import ROOT, lqrl

from lqrl_cli import Traits
from lqrl_cli.config.config import KEYS
from lqrl_cli.config.source import bundled

PAGES = {
    path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}
RUNNABLE = sorted(path for path, text in PAGES.items() if re.search("```(sh|python)\n", text))
# A `console` block that starts with an lqrl command shows that command's standard output.
TRANSCRIPT = re.compile(r"```console\n\$ lqrl ([^\n]*)\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda path: path.stem)
def test_the_examples_run(page):
    shutil.copytree(ROOT / "examples", "examples")
    scope = {"__name__": "__main__"}
    text = TRANSCRIPT.sub(r"```sh\nlqrl \1\n```", PAGES[page])
    for language, block in re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(block, scope)
            continue
        for line in block.strip().splitlines():
            program, *arguments = shlex.split(line, comments=True)
            assert program == "lqrl"
            assert lqrl(*arguments).stdout


def compared(output):
    """The lines of an output, without trailing spaces."""
    return [line.rstrip() for line in output.splitlines()]


@pytest.mark.parametrize(
    "page", ["README.md", "docs/tutorial.md", "docs/examples.md", "docs/fit.md"]
)
def test_the_output_shown_is_what_is_printed(page):
    shutil.copytree(ROOT / "examples", "examples")
    transcripts = TRANSCRIPT.findall(PAGES[ROOT / page])
    assert transcripts
    for command, output in transcripts:
        shown = compared(output)
        printed = compared(lqrl(*shlex.split(command)).stdout)
        if "..." in shown:  # It stands for lines that are left out, such as timings.
            start = shown.index("...")
            end = len(printed) - len(shown[start + 1 :])
            printed[start:end] = ["..."]
        assert shown == printed, command


def test_three_commands_lead_from_the_heaters_log_to_running_c():
    shutil.copytree(ROOT / "examples", "examples")
    page = PAGES[ROOT / "docs/design.md"]
    fitting, *building = re.findall(r"```bash\n(.*?)```", page, re.DOTALL)[0].strip().splitlines()
    shown = re.findall(r"```text\n(Controller: .*?)```", page, re.DOTALL)[0]
    assert "\n".join(compared(shown)) in "\n".join(compared(lqrl(*shlex.split(fitting)[1:]).stdout))
    printed = subprocess.check_output(" && ".join(building), shell=True, text=True)
    oven = [float(line.split()[1]) for line in printed.splitlines()[1:]]
    assert len(building) == 2
    assert (oven[0], oven[8], oven[-1]) == pytest.approx((21, 60, 60), abs=0.05)
    assert oven[9] < 59.5
    assert (ROOT / "examples/oven-goal.yaml").read_text() in page


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for target, anchor in re.findall(r'(?:\]\(|src=")(?!http)([^)"#]+)#?([^)"]*)', text):
            path = page.parent / target
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                assert f"# {anchor.replace('-', ' ')}\n" in path.read_text("utf-8").lower()


def test_the_docs_keep_up_with_the_code():
    assert (ROOT / "examples/forgetful.py").read_text() in PAGES[ROOT / "docs/learners.md"]
    assert (ROOT / "examples/reinforce.py").read_text() in PAGES[ROOT / "docs/model-free.md"]
    assert (ROOT / "examples/motor.yaml").read_text() in PAGES[ROOT / "docs/tutorial.md"]
    for name in ("trading", "inventory", "servo"):
        config = (ROOT / f"configs/{name}.yaml").read_text(encoding="utf-8")
        assert config in PAGES[ROOT / "docs/examples.md"]
    assert all(f"`{field.name}`" in PAGES[ROOT / "docs/learners.md"] for field in fields(Traits))
    assert all(f"`{name}`" in PAGES[ROOT / "docs/config.md"] for name in (*KEYS, *bundled()))
    places = re.findall(r"`(\w+/\w+\.py)`: `(?:\w+\.)?(\w+)`", PAGES[ROOT / "docs/paper.md"])
    assert len(places) > 10
    for file, name in places:
        source = Path(ROOT, "lqrl_cli", file).read_text(encoding="utf-8")
        assert re.search(rf"(def|class) {name}\b", source)


def test_init_copies_the_examples_and_keeps_what_was_edited():
    assert "already" not in lqrl("init", "examples").stdout
    originals = {path.name: path.read_bytes() for path in (ROOT / "examples").glob("*.*")}
    assert {path.name: path.read_bytes() for path in Path("examples").iterdir()} == originals
    Path("examples/forgetful.py").write_text("mine")
    Path("examples/heater.csv").unlink()
    printed = lqrl("init", "examples").stdout
    assert "forgetful.py" in printed
    assert "heater.csv" not in printed
    assert Path("examples/forgetful.py").read_text() == "mine"
    assert Path("examples/heater.csv").read_bytes() == originals["heater.csv"]


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "examples/motor.yaml"],
        ["fit", "examples/heater.csv"],
        ["run", "smoke", "--set", "learner=examples/forgetful.py:Forgetful"],
    ],
)
def test_a_missing_example_says_how_to_get_it(arguments):
    assert "lqrl init examples" in " ".join(lqrl(*arguments, status=2).stderr.split())
