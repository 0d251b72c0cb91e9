"""A table that was changed is never trusted, and no row is dropped without a copy."""

import json
import shutil
from pathlib import Path

import pytest
from helpers import ROOT, folder_of, lqrl, read, sets, tables_of

from lqrl_cli import InputError, open_run, run

NAMES = ["regret.csv", "theta_error.csv", "estimates.csv"]


def stored(release):
    """A finished run of three seeds. Those of the first release have no checksums."""
    source = ROOT / "tests/data/format-1/smoke-705dfb064b"
    if release == "first":
        return Path(shutil.copytree(source, Path("results", source.name)))
    return folder_of(lqrl("run", source))


def copies(folder, name):
    return [path.read_bytes() for path in folder.glob(f"{name}.*")]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "fault", ["deleted", pytest.param("emptied", marks=pytest.mark.slow), "cut"]
)
def test_fewer_seeds_after_a_loss_shrink_nothing(name, fault):
    folder = folder_of(lqrl("run", "smoke", *sets(seeds=30)))
    before = tables_of(folder)
    (folder / name).write_bytes(before[name][: 3000 if fault == "cut" else 0])
    if fault == "deleted":
        (folder / name).unlink()
    assert "are run again" in lqrl("run", "smoke", *sets(seeds=2)).stderr
    assert tables_of(folder) == before
    for healthy in set(NAMES) - {name}:
        assert copies(folder, healthy) == [before[healthy]]


@pytest.mark.parametrize("release", ["first", "this"])
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "decimals", [*(pytest.param(k, marks=pytest.mark.slow) for k in (0, 2)), 9]
)
def test_a_rounded_table_is_refused_and_then_mended(release, name, decimals):
    folder = stored(release)
    gaps = open_run(folder).gaps
    read(folder, name).round(decimals).to_csv(folder / name, index=False)
    rounded = (folder / name).read_bytes()
    with pytest.raises(InputError, match=name):
        open_run(folder)
    lqrl("run", folder)
    assert open_run(folder).gaps == pytest.approx(gaps, rel=1e-9)
    assert copies(folder, name) == [rounded]


@pytest.mark.parametrize("release", ["first", pytest.param("this", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("fault", ["empty cell", "text", "extra cell", "repeated", "removed"])
def test_one_bad_row_costs_only_its_own_seed(release, name, fault):
    folder = stored(release)
    lines = (folder / name).read_text().splitlines(keepends=True)
    row = next(row for row, line in enumerate(lines) if line.startswith("1,1,"))
    cells = lines[row].split(",")
    lines[row] = {
        "empty cell": ",".join([*cells[:3], "", *cells[4:]]),
        "text": ",".join([*cells[:3], '"#\0é', *cells[4:]]),
        "extra cell": lines[row].replace("\n", ",1\n"),
        "repeated": 2 * lines[row],
        "removed": "",
    }[fault]
    (folder / name).write_text("".join(lines), encoding="utf-8")
    edited = (folder / name).read_bytes()
    with pytest.raises(InputError, match=name):
        open_run(folder)
    assert run(folder, out="results").info["timing"]["seeds_computed"] == 1
    assert copies(folder, name) == [edited]


def test_an_edit_that_keeps_the_columns_consistent_is_found_by_its_checksum():
    folder = stored("this")
    before = tables_of(folder)
    table = read(folder, "regret.csv")
    table.loc[table.seed == 1, ["gap", "cycle_regret", "regret"]] *= 0.5
    table.to_csv(folder / "regret.csv", index=False)
    lqrl("run", folder)
    assert json.loads((folder / "run.json").read_text())["timing"]["seeds_computed"] == 1
    assert tables_of(folder) == before


@pytest.mark.parametrize("release", ["first", "this"])
def test_other_line_ends_are_no_change(release):
    folder = stored(release)
    gaps = open_run(folder).gaps
    for path in folder.glob("*.csv"):
        path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    assert (open_run(folder).gaps == gaps).all()


def test_an_edited_summary_is_kept():
    folder = stored("this")
    mine = (folder / "summary.csv").read_bytes() + b"my own row\n"
    (folder / "summary.csv").write_bytes(mine)
    lqrl("run", folder)
    assert copies(folder, "summary.csv") == [mine]


@pytest.mark.parametrize("release", ["first", "this"])
@pytest.mark.parametrize("fault", ["a seed removed", "other separators"])
def test_a_loss_from_every_table_shrinks_nothing_and_is_not_quiet(release, fault):
    folder = stored(release)
    gaps = open_run(folder).gaps
    for name in NAMES:
        lines = (folder / name).read_text().splitlines(keepends=True)
        if fault == "a seed removed":
            lines = [line for line in lines if not line.startswith("2,")]
        else:
            lines = [line.replace(",", ";") for line in lines]
        (folder / name).write_text("".join(lines))
    result = lqrl("run", folder, "-q", *sets(seeds=1))
    assert "are run again" in " ".join(result.stderr.split())
    assert open_run(folder).gaps == pytest.approx(gaps, rel=1e-9)
