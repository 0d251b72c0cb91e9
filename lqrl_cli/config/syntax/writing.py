"""A resolved config as YAML that any reader takes the same way."""

from typing import Any

import numpy as np
import yaml

from lqrl_cli.config.syntax.numbers import is_number


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def ignore_aliases(self, data: object) -> bool:
        return True


def _text(dumper: Any, text: str) -> Any:
    """PyYAML quotes the booleans and nulls of YAML 1.1 unaided, all but `y` and `n`."""
    is_word = text.isidentifier() and text.isascii() and not is_number(text)
    plain = is_word and text.lower() not in ("y", "n")
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style=None if plain else '"')


_Dumper.add_representer(str, _text)
_Dumper.add_representer(np.ndarray, lambda dumper, array: dumper.represent_list(array.tolist()))


def to_yaml(keys: dict[str, Any]) -> str:
    """Write keys in their order, with no aliases, arrays as lists, and ambiguous text in quotes."""
    return str(yaml.dump(keys, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=100))
