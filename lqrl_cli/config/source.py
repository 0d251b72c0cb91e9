"""A config before it is checked: a file or a bundled name, with overrides laid over it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from lqrl_cli.config import document
from lqrl_cli.config.document import Node, Origin, at, canonical
from lqrl_cli.errors import InputError
from lqrl_cli.files import make_folder, write_text
from lqrl_cli.text import quoted, suggestion

_PAIRS = [("tau", "N"), ("episodes", "cycles"), ("m.C", "m.first")]
_REPLACES = {a: [b] for pair in _PAIRS for a, b in (pair, pair[::-1])} | {
    "guess.scale": ["guess.A", "guess.B"]
}


def bundled() -> dict[str, Path]:
    """A wheel has the configs within the package, and a checkout has them beside it."""
    package = Path(__file__).parents[1]
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


@dataclass(frozen=True)
class Source:
    root: Node
    name: str

    @classmethod
    def open(cls, config: str | Path | Mapping[str, Any]) -> Self:
        if isinstance(config, Mapping):
            return cls(document.from_python(config, Origin("config")), "run")
        path, names = Path(config), bundled()
        if path.is_dir() and (path / "config.yaml").exists():
            path /= "config.yaml"
        label = str(path)
        if path.is_dir() or not path.exists():
            if label.removesuffix(".yaml").removeprefix("configs/") not in names:
                raise InputError(
                    f"{quoted(config)} is neither a file nor a bundled config. "
                    + suggestion(path.stem, names)
                )
            path = names[path.stem]
        root = document.read_file(path, label)
        if not isinstance(root.value, dict):
            with at(root, ""):
                raise InputError("expected `key: value` lines. `lqrl init` writes an example.")
        return cls(root, path.stem)

    def set_text(self, assignments: Iterable[str], flag: str = "--set") -> Self:
        """Apply `KEY=VALUE` overrides, with each value read as YAML."""
        source = self
        for assignment in assignments:
            key, equals, text = assignment.partition("=")
            label = f"{flag} {quoted(assignment)}"
            if not equals or not key.strip() or not text.strip():
                raise InputError(f"{label}: write it as KEY=VALUE, like {flag} m.growth=1.5.")
            origin = self._origin(label)
            literal = key.strip() == "name" and text[0] not in "'\""
            value = Node(text, origin, is_quoted=True) if literal else document.parse(text, origin)
            source = source._set(key, value)
        return source

    def set_values(self, values: Mapping[str, Any]) -> Self:
        source = self
        for key, value in values.items():
            source = source._set(key, document.from_python(value, self._origin("argument")))
        return source

    def _origin(self, label: str) -> Origin:
        return Origin(label, (Path(), *self.root.origin.folders))

    def _set(self, key: str, value: Node) -> Self:
        """A null value removes the key, so that its default applies."""
        path = [canonical(part.strip()) for part in key.split(".")]
        if not all(path) or len(path) > 10:
            raise InputError(f"{value.place}: {quoted(key)} is not a key.")
        root = self.root
        if not value.is_null:
            for rival in (*_REPLACES.get(".".join(path), []), *_REPLACES.get(path[0], [])):
                root = _with(root, rival.split("."), Node("", value.origin))
        return replace(self, root=_with(root, path, value))


def _with(node: Node, path: list[str], value: Node, key: str = "") -> Node:
    """A copy of the tree with one value replaced. Aliases share nodes, so none is changed."""
    if not path:
        return value
    if not isinstance(node.value, dict):
        if value.is_null:
            return node
        node = Node({"name": node} if key == "learner" else {}, value.origin)
    children = dict(node.value)
    if value.is_null and (len(path) == 1 or path[0] not in children):
        children.pop(path[0], None)
    else:
        child = children.get(path[0], Node({}, value.origin))
        children[path[0]] = _with(child, path[1:], value, path[0])
    return replace(node, value=children)


def copy_bundled(name: str, path: Path | None) -> Path:
    """Never overwrites a file."""
    configs, stem = bundled(), name.removesuffix(".yaml")
    if stem not in configs:
        raise InputError(
            f"{quoted(name)} is not a bundled config. They are: {', '.join(configs)}. "
            "Name the new file with --to."
        )
    path = path or Path(f"{stem}.yaml")
    if path.exists():
        raise InputError(f"{path} exists already, and is left as it is. Name another with --to.")
    make_folder(path.parent)
    write_text(path, configs[stem].read_text("utf-8"))
    return path
