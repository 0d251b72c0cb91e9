"""The `plants` command, which lists the library, the families and the suites."""

from typing import Annotated

import typer

from lqrl_cli.cli.process import command


def plants(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="A plant, family or suite to show.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """List the named plants, the families and the suites, or show one in full."""
    with command():
        from lqrl_cli.cli.show_plants import show_all, show_one
        from lqrl_cli.plants.listing import describe, describe_all
        from lqrl_cli.support.files import to_json

        if as_json:
            print(to_json(describe_all() if name is None else describe(name)), end="")
        elif name is None:
            show_all(describe_all())
        else:
            show_one(describe(name))
