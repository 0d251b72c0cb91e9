"""The options that commands in several modules share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lqrl_cli.support.files import user_path

if TYPE_CHECKING:
    from lqrl_cli.config.source import Source

Jobs = Annotated[
    int | None, typer.Option(min=1, metavar="J", help="Worker processes. By default, one per core.")
]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override a key of the YAML, with dots for nested keys. Repeatable.",
    ),
]
Out = Annotated[Path, typer.Option(metavar="DIR", parser=user_path, help="The folder for results.")]
RESULTS = Path("results")


def source_of(config: str | None, overrides: list[str] | None) -> "Source":
    """Open a config, or an empty one, and lay the values of --set over it."""
    from lqrl_cli.config.source import Source

    return Source.open({} if config is None else config).set_text(overrides or [])
