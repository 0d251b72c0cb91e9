"""A user's learner: where its source is, its hash, and loading it in any process.

The source of a file, and of the modules beside it that it imports, is read once and travels with
the config. So every worker runs the same code, with no shared disk, and an edit made during a run
cannot mix two versions.
"""

import ast
import hashlib
import importlib
import importlib.abc
import importlib.util
import inspect
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib.machinery import ModuleSpec
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any
from uuid import UUID, uuid4

from lqrl_cli.learning.global_generators import GlobalGenerators
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.text import quoted, suggestion
from lqrl_cli.usercode.pickling import class_digest, pack, unpack

Sources = dict[str, tuple[str, bytes]]
"""A module's name, to its path and its source."""


@dataclass(frozen=True, eq=False)
class UserCode:
    """All that a worker process needs to load a user's learner class."""

    reference: str  # What finds the class again on this machine: `file.py:Class` or `module:Class`.
    module: str  # The name under which its module is imported.
    attribute: str  # Its name in that module, which is dotted if it is nested.
    digest: str  # It goes into the name of the run's folder.
    relative: str = ""  # `reference` from the working folder, if its file was named from there.
    sources: Sources = field(default_factory=dict)  # Only for a file that is not installed.
    given: type | None = None  # The class itself, if it was given from Python.
    packed: bytes = field(default=b"", repr=False)  # What replaces `given` on the way to a worker.
    # Its file is run afresh on each occasion, since data that it reads on import may have changed.
    occasion: UUID = field(default_factory=uuid4, repr=False)

    def load(self) -> Any:
        """Give the learner's class. Importing its module runs the user's code."""
        if self.given:
            return self.given
        if self.packed:
            return unpack(self.packed)
        with GlobalGenerators(0):  # What it draws on import is then the same in every process.
            _FINDER.serve(self.sources, self.occasion)
            found: Any = importlib.import_module(self.module)
        for name in self.attribute.split("."):
            if not hasattr(found, name):
                classes = [key for key, value in vars(found).items() if inspect.isclass(value)]
                raise InputError(f"{self.reference} does not exist. {suggestion(name, classes)}")
            found = getattr(found, name)
        return found

    def for_workers(self, forked: bool) -> "UserCode":
        """Give this in a form that pickle can send to workers, which may be `forked` from here."""
        if not self.given:
            return self
        return replace(self, given=None, packed=pack(self.given, forked))


def find_in_file(path: Path, attribute: str) -> UserCode:
    """Read the source of `file.py:Class` without running it, so without seeing if it is there."""
    full = path.resolve()
    reference = f"{full}:{attribute}"
    code = _local(reference, root=full.parent, module=full.stem, attribute=attribute, path=full)
    return _found_at(path, code)


def _found_at(path: Path, code: UserCode) -> UserCode:
    if path.anchor or ".." in path.parts:
        return code
    return replace(code, relative=f"{path.as_posix()}:{code.attribute}")


def find_in_module(module: str, attribute: str, folders: Iterable[Path]) -> UserCode:
    """Do so for `module:Class`, sought in `folders`, the working folder and installed packages."""
    if not all(part.isidentifier() for part in module.split(".")):
        raise InputError(f"{quoted(module)} is neither a module's name nor a .py file.")
    for folder in (*folders, Path()):
        root = folder.resolve()
        if path := _module_file(root, module):
            is_single_file = "." not in module and path.stem == module
            reference = f"{path if is_single_file else module}:{attribute}"
            code = _local(reference, root=root, module=module, attribute=attribute, path=path)
            return _found_at(folder / path.name, code) if is_single_file else code
    return _installed(module, attribute)


def _installed(module: str, attribute: str) -> UserCode:
    """Hash a learner that Python can import as it is. Its source does not travel."""
    reference = f"{module}:{attribute}"
    top = module.partition(".")[0]
    spec = sys.modules[top].__spec__ if top in sys.modules else importlib.util.find_spec(top)
    if top not in sys.modules and spec is None:
        raise InputError(
            f"the module {top} of {reference} is not beside the config, here, or installed."
        )
    sources: Sources = {}
    if spec:
        places = spec.submodule_search_locations or [spec.origin or ""]
        for place in places:
            root = Path(place).parent
            _gather(root, module, _module_file(root, module), sources, within=top)
    if module in sys.modules and (module == "__main__" or not sources):  # As in a notebook.
        with suppress(AttributeError):
            if inspect.isclass(given := attrgetter(attribute)(sys.modules[module])):
                return user_class(given)
    return UserCode(reference, module, attribute, _digest(attribute, sources))


def user_class(given: type) -> UserCode:
    """Describe a class given from Python, which may have no file, as in a notebook."""
    return UserCode(
        reference=f"{given.__module__}:{given.__qualname__}",
        module=given.__module__,
        attribute=given.__qualname__,
        digest=class_digest(given),
        given=given,
    )


def _local(reference: str, root: Path, module: str, attribute: str, path: Path) -> UserCode:
    """Read a learner that is not installed. Its module is renamed if its name can't be used."""
    loaded = getattr(sys.modules.get(module), "__file__", None)
    taken = module in sys.stdlib_module_names or (
        loaded and Path(loaded).resolve() != path and module not in _FINDER.sources
    )
    if taken or (path.stem == module and not module.isidentifier()):
        module = "lqrl_learner"
    sources: Sources = {}
    _gather(root, module, path, sources)
    return UserCode(
        reference=reference,
        module=module,
        attribute=attribute,
        digest=_digest(attribute, sources),
        sources=sources,
    )


def _module_file(root: Path, module: str) -> Path | None:
    stem = root.joinpath(*module.split("."))
    paths = (stem / "__init__.py", stem.parent / f"{stem.name}.py")
    return next((path for path in paths if path.is_file()), None)


def _gather(root: Path, module: str, path: Path | None, sources: Sources, within: str = "") -> None:
    """Add a module, its packages, and whatever it imports from under `root`."""
    if path is None or module in sources:
        return
    sources[module] = (str(path), path.read_bytes())
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    names = [module.rpartition(".")[0]]
    with suppress(SyntaxError, ValueError, ImportError):  # Loading it will report these.
        for statement in ast.walk(ast.parse(sources[module][1])):
            if isinstance(statement, ast.Import):
                names += [alias.name for alias in statement.names]
            elif isinstance(statement, ast.ImportFrom):
                relative = "." * statement.level + (statement.module or "")
                base = importlib.util.resolve_name(relative, package)
                names += [base, *(f"{base}.{alias.name}" for alias in statement.names)]
    for name in names:
        top = name.partition(".")[0]
        if within and top != within:
            continue
        if top not in ("", "lqrl_cli") and top not in sys.stdlib_module_names:
            _gather(root, name, _module_file(root, name), sources, within)


def _digest(attribute: str, sources: Sources) -> str:
    texts = sorted(source for _, source in sources.values())
    return hashlib.sha256(repr((attribute, texts)).encode()).hexdigest()


class _Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports modules from the sources that travelled with the config.

    It gives each of them once, so that a user who reloads one gets the file as it is now.
    """

    def __init__(self) -> None:
        self.sources: Sources = {}
        self._occasion: UUID | None = None
        self._imported: set[str] = set()

    def serve(self, sources: Sources, occasion: UUID) -> None:
        """Make these the sources, and drop the modules that were imported on another occasion."""
        if sources and (occasion, sources) != (self._occasion, self.sources):
            for name in (*self.sources, *sources):
                sys.modules.pop(name, None)
            self.sources = sources
            self._occasion = occasion
            self._imported = set()
            if self not in sys.meta_path:
                sys.meta_path.insert(0, self)

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        is_package = any(other.startswith(f"{name}.") for other in self.sources)
        if (is_package or name in self.sources) and name not in self._imported:
            return ModuleSpec(name, self, is_package=is_package)
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in self.sources:
            module.__file__, source = self.sources[module.__name__]
            exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
            self._imported.add(module.__name__)


_FINDER = _Finder()
