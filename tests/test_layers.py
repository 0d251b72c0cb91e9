"""Imports run one way."""

import ast

from helpers import ROOT

RANKS = {
    "compiled": 1,
    "lq": 2,
    "simulation": 3,
    "learning": 3,
    "config": 4,
    "experiments": 5,
    "recorded": 6,
    "reporting": 7,
    "api": 7,
    "gym": 8,
    "cli": 8,
}


def test_imports_run_one_way():
    paths = [path for path in (ROOT / "lqrl_cli").rglob("*.py") if not path.stem.startswith("__")]
    assert len(paths) > 50
    for path in paths:
        layer = path.relative_to(ROOT / "lqrl_cli").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            for name in [node.module] if isinstance(node, ast.ImportFrom) else names:
                top, other, *_ = [*name.split("."), ""]
                assert top not in ("typer", "rich") or layer == "cli", path
                if top == "lqrl_cli" and other != layer and other in RANKS:
                    assert RANKS[other] < RANKS.get(layer, 0), f"{path} imports {name}"
