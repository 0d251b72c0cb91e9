"""The keys of a config as they apply to a rig and its logs, where A and B are not given."""

from typing import cast

from lqrl_cli.config.source import Source
from lqrl_cli.config.syntax.document import Node, choice
from lqrl_cli.lq.problem.policy import Hold


def written_keys(source: Source) -> dict[str, Node]:
    """Give the keys that the user wrote. An experiment's default hold and steps are not a rig's."""
    return {key: node for key, node in source.root.value.items() if key not in source.defaulted}


def logged_hold(source: Source) -> Hold:
    """Say what stays constant over a step of a log: the control, unless the config says "gain"."""
    return cast(Hold, choice(written_keys(source), "hold", ("control", "gain")))
