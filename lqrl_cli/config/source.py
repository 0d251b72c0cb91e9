"""A config before it is checked: a file or a bundled name, with overrides laid over it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from lqrl_cli.config.syntax import document
from lqrl_cli.config.syntax.document import Node, Origin, at, canonical
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.files import make_folder, user_path, write_text
from lqrl_cli.support.text import quoted, suggestion

_REPLACES = {
    "plant": ["A", "B"],
    "tau": ["N"],
    "N": ["tau"],
    "episodes": ["cycles"],
    "cycles": ["episodes"],
    "m.C": ["m.first"],
    "m.first": ["m.C"],
    "guess.scale": ["guess.A", "guess.B", "guess.drift"],
}
"""The keys that an override removes, since they are another way to set the same thing."""


def bundled() -> dict[str, Path]:
    """List the example configs that come with lqrl.

    Returns
    -------
    dict
        The file of each config, by its name, such as "oscillator".
    """
    return {path.stem: path for path in sorted(_shipped("configs").glob("*.yaml"))}


def _shipped(name: str) -> Path:
    """A wheel has this folder within the package, and a checkout has it beside the package."""
    package = Path(__file__).parents[1]
    return package / name if (package / name).is_dir() else package.parent / name


@dataclass(frozen=True)
class Source:
    """A source is a config that has been parsed, but whose values have not been checked.

    Make one with `Source.open`, override keys with `set_text` or `set_values`, and then check it
    with `lqrl_cli.config.config.resolve`.

    Attributes
    ----------
    root
        The tree of its values, which is a mapping at the top.
    name
        The run's name if there is no `name` key: the file's stem, or "run" for a mapping.
    defaulted
        The keys in `root` that nobody wrote, and that are there as the defaults of a `Config`.
    """

    root: Node
    name: str
    defaulted: frozenset[str] = frozenset()

    @classmethod
    def open(cls, config: str | Path | Mapping[str, Any]) -> Self:
        """Read a config from a file or a mapping.

        Parameters
        ----------
        config
            A YAML file, a folder that holds a config.yaml, the name of a bundled config, or a
            mapping of keys. A file is preferred to a bundled config of the same name.

        Returns
        -------
        Source
            The config as it was written.
        """
        if isinstance(config, Mapping):
            return cls(document.from_python(config, Origin("config")), "run")
        path = user_path(config)
        names = bundled()
        if path.is_dir() and (path / "config.yaml").exists():
            path /= "config.yaml"
        label = str(path)
        if path.is_dir() or not path.exists():
            if label.removesuffix(".yaml").removeprefix("configs/") not in names:
                if path.is_dir():
                    raise InputError(f"{quoted(config)} is a folder. Name a config file.")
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
        """Apply overrides from the command line, with each value read as YAML.

        The value `null` removes a key, so that its default applies. Any other value also removes
        the keys that it stands in for, as `tau` does for `N`. The value of `name` alone is taken
        literally, unless it is null or starts with a quote.

        Parameters
        ----------
        assignments
            The overrides in order, each as `KEY=VALUE` with a dotted key, like "m.growth=1.5".
        flag
            The flag that they came with, for error messages.

        Returns
        -------
        Source
            A changed copy.
        """
        source = self
        for assignment in assignments:
            key, equals, text = assignment.partition("=")
            label = f"{flag} {quoted(assignment)}"
            if not equals or not key.strip() or not text.strip():
                raise InputError(f"{label}: write it as KEY=VALUE, like {flag} m.growth=1.5.")
            origin = self._origin(label)
            is_null = Node(text.strip(), origin).is_null
            literal = key.strip() == "name" and text[0] not in "'\"" and not is_null
            value = Node(text, origin, is_quoted=True) if literal else document.parse(text, origin)
            source = source._set(key, value)
        return source

    def set_values(self, values: Mapping[str, Any]) -> Self:
        """Apply overrides from Python, by the same rules as `set_text`.

        Parameters
        ----------
        values
            The new value of each dotted key. None removes the key.

        Returns
        -------
        Source
            A changed copy.
        """
        source = self
        for key, value in values.items():
            source = source._set(key, document.from_python(value, self._origin("argument")))
        return source

    def _origin(self, label: str) -> Origin:
        """An override's files are sought in the working folder, and then beside the config."""
        return Origin(label, (Path(), *self.root.origin.folders))

    def _set(self, key: str, value: Node) -> Self:
        """A null value removes the key, so that its default applies."""
        path = [canonical(part.strip()) for part in key.split(".")]
        if not all(path) or len(path) > 10:
            raise InputError(f"{value.place}: {quoted(key)} is not a key.")
        root = self.root
        if not value.is_null:
            rivals = _REPLACES.get(".".join(path), []) + _REPLACES.get(path[0], [])
            for rival in rivals:
                root = _with(root, rival.split("."), Node("", value.origin))
        return replace(self, root=_with(root, path, value), defaulted=self.defaulted - {path[0]})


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
    """Copy a bundled config, with its comments, to a new file. It never overwrites a file.

    Parameters
    ----------
    name
        The bundled config's name, with or without ".yaml".
    path
        The file to write, or None for NAME.yaml in the working folder.

    Returns
    -------
    Path
        The file that was written.
    """
    configs = bundled()
    stem = name.removesuffix(".yaml")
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


def copy_examples(folder: Path) -> list[Path]:
    """Copy the files that the docs use into a `folder`, and list any that were there, and kept."""
    make_folder(folder)
    kept = []
    for example in sorted(_shipped("examples").glob("*.*")):
        path = folder / example.name
        if path.exists():
            kept.append(path)
        else:
            write_text(path, example.read_text("utf-8"))
    return kept
