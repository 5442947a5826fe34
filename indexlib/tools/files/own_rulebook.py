"""A methodology of one's own, from `path/to/file.py` or `module:NAME`."""

import sys
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from indexlib import rulebooks
from indexlib.engine.catalogue import RULES, read_catalogue
from indexlib.engine.methodology import AnyMethodology, Methodology
from indexlib.errors import InputError
from indexlib.tools.files.own_modules import FILES_RUN, Project, sha256
from indexlib.tools.files.writing import resolved


@dataclass(frozen=True, eq=False)
class OwnCode:
    """A user's methodology, with what it was loaded from."""

    reference: str
    """As `indexlib.rulebook` takes it, from any current folder where it is a file."""
    methodology: AnyMethodology
    project: Project
    at_first: Mapping[str, str]
    """A SHA-256 of each file that loading it read. That of its `rules.toml` is empty where it has none."""

    @property
    def hashes(self) -> dict[str, str]:
        """Of the files that there are, with each that one of its functions has imported since."""
        return {file: each for file, each in sorted({**self.at_first, **self.project.hashes}.items()) if each}

    def changed(self, earlier: Mapping[str, str]) -> set[str]:
        """The files in which it differs from the code that had these `hashes`."""
        now = {file: _on_disk(self.project.root / file) for file in earlier} | self.hashes
        return {file for file in {*earlier, *self.at_first} if now.get(file, "") != earlier.get(file, "")}

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process loads the file before it unpickles anything that the file defines."""
        return load_the_same, (self.reference, self.hashes)


_loaded: dict[tuple[Path, str], OwnCode] = {}


def is_reference(name: object) -> bool:
    """Whether this points to a user's code, and is no name of one of our rulebooks."""
    if not isinstance(name, str):
        return isinstance(name, Path)
    return name.lower().endswith(".py") or ":" in name or Path(name).name != name


def methodology(name: str | Path) -> AnyMethodology:
    """One of ours by its name, or a user's."""
    return load(str(name)).methodology if is_reference(name) else rulebooks.methodology(str(name))


def load(reference: str) -> OwnCode:
    """Runs the code, unless it has run and is unchanged since."""
    is_file = reference.lower().endswith(".py") or ":" not in reference or Path(reference).exists()
    module, _, name = ("", "", "METHODOLOGY") if is_file else reference.rpartition(":")
    reference = str(_file(reference)) if is_file else reference
    root = Path(reference).parent if is_file else _root(module)
    code = _loaded.get((root, reference))
    if code and all(_on_disk(root / file) == each for file, each in {**code.at_first, **code.hashes}.items()):
        return code
    _loaded.pop((root, reference), None)
    is_installed = root.name in ("site-packages", "dist-packages")
    project = Project(root, reference, only=module.partition(".")[0] if is_installed else "")
    loaded = _run(Path(reference), project) if is_file else _imported(module, project)
    found, file = getattr(loaded, name, None), Path(loaded.__file__ or module)
    if not isinstance(found, Methodology):
        raise InputError(f"{file} has no methodology called {name}. End it in {name} = parts.Methodology(...).")
    if found.name in (*rulebooks.catalogues(), *rulebooks.STANDARDS):
        raise InputError(f"{file}: the library has a rulebook called {found.name}. Give yours a name of its own.")
    rules = file.with_name(RULES)
    if found.catalogue.file != rules:
        found = replace(found, catalogue=read_catalogue(found.name, file.parent, found.catalogue))
    hashes = project.hashes | {rules.relative_to(root).as_posix(): _on_disk(rules)}
    return _loaded.setdefault((root, reference), OwnCode(reference, found, project, hashes))


def load_the_same(reference: str, hashes: Mapping[str, str]) -> OwnCode:
    """For another process, or another machine, which needs the same files at the same path."""
    code = load(reference)
    if code.changed(hashes):
        raise InputError(f"{reference} is not the code that the work began with. Make them the same, or start again.")
    return code


def error_in_own_code(error: BaseException) -> str:
    """`file, line 12: KeyError: 'size'`, where the error came through a user's code. Otherwise empty."""
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    what = str(error)
    if isinstance(error, SyntaxError):
        places, what = [(error.filename or "", error.lineno)], error.msg
    own = [(file, line) for file, line in places if Path(file) in FILES_RUN]
    if not own:
        return ""
    file, line = own[-1]
    code = Path(file).read_text(encoding="utf-8", errors="replace").splitlines()[(line or 1) - 1 : line]
    return f"{file}, line {line}: {type(error).__name__}: {what}\n    {''.join(code).strip()}"


def _file(reference: str) -> Path:
    file = resolved(reference)
    if not file.is_file() or file.suffix.lower() != ".py":
        raise InputError(f"{reference} is no Python file. Give a rulebook's file, or make one with `indexlib new DIR`.")
    return file


def _root(module: str) -> Path:
    """The folder in which the module's outermost package lies. The current folder is searched first."""
    top = module.partition(".")[0]
    spec = (PathFinder.find_spec(top, [str(Path.cwd())]) or find_spec(top)) if top.isidentifier() else None
    if spec is None:
        raise _no_module(module)
    return Path(next(iter(spec.submodule_search_locations or [spec.origin or ""]))).resolve().parent


def _imported(module: str, project: Project) -> ModuleType:
    name = f"{project.package}.{module}"
    try:
        return import_module(name)
    except ModuleNotFoundError as error:
        if f"{name}.".startswith(f"{error.name}."):
            raise _no_module(module) from None
        raise


def _no_module(module: str) -> InputError:
    return InputError(f"There is no module {module}. Install it, or give its file as path/to/file.py.")


def _run(file: Path, project: Project) -> ModuleType:
    """A file's name need not be one that `import` takes."""
    name = f"{project.package}.__rulebook__"
    module = sys.modules[name] = ModuleType(name)
    project.run(file, module)
    return module


def _on_disk(file: Path) -> str:
    return sha256(file.read_bytes()) if file.is_file() else ""
