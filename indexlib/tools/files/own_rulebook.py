"""A methodology of one's own, from `path/to/file.py` or `module:NAME`."""

import ast
import hashlib
import sys
import tomllib
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, dataclass, fields, replace
from importlib import import_module, invalidate_caches
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from indexlib import rulebooks
from indexlib.engine.catalogue import read_catalogue
from indexlib.engine.methodology import AnyMethodology, Methodology
from indexlib.errors import InputError, did_you_mean
from indexlib.rulebooks import catalogue

RULES = "rules.toml"
_files: set[Path] = set()
"""Every file of a user's that has been run, so that an error can be traced to one."""


@dataclass(frozen=True, eq=False)
class OwnCode:
    """A user's methodology, with what it was loaded from."""

    reference: str
    """As `indexlib.rulebook` takes it, from any current folder where it is a file."""
    methodology: AnyMethodology
    hashes: dict[str, str]
    """A SHA-256 of its file, of each file of the same project that it imports, and of its `rules.toml`."""

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process loads the file before it unpickles anything that the file defines."""
        return load_the_same, (self.reference, self.hashes)


_loaded: dict[str, OwnCode] = {}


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
    file, root = _file(reference) if is_file else _module_file(module)
    reference = str(file) if is_file else reference
    files = _with_imports(file, root)
    rules = [file.with_name(RULES)] if file.with_name(RULES).is_file() else []
    hashes = {path.relative_to(root).as_posix(): _sha256(path) for path in sorted([*files, *rules])}
    if reference not in _loaded or _loaded[reference].hashes != hashes:
        with _importing_afresh(root, files):
            loaded = _run(file) if is_file else import_module(module)
        methodology = getattr(loaded, name, None)
        if not isinstance(methodology, Methodology):
            raise InputError(f"{file} has no methodology called {name}. End it in {name} = parts.Methodology(...).")
        if methodology.catalogue.name != methodology.name:
            methodology = replace(
                methodology, catalogue=read_catalogue(methodology.name, file.parent, methodology.catalogue)
            )
        _loaded[reference] = OwnCode(reference, methodology, hashes)
    name = _loaded[reference].methodology.name
    if name in catalogue.SHEETS:
        raise InputError(f"{file}: the library has a rulebook called {name}. Give yours a name of its own.")
    catalogue.add_own(name, _sheet(file.with_name(RULES), name))
    return _loaded[reference]


def error_in_own_code(error: BaseException) -> str:
    """`file, line 12: KeyError: 'size'`, where the error came through a user's code. Otherwise empty."""
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    what = str(error)
    if isinstance(error, SyntaxError):
        places, what = [(error.filename or "", error.lineno)], error.msg
    own = [(file, line) for file, line in places if Path(file) in _files]
    if not own:
        return ""
    file, line = own[-1]
    code = Path(file).read_text(encoding="utf-8", errors="replace").splitlines()[(line or 1) - 1 : line]
    return f"{file}, line {line}: {type(error).__name__}: {what}\n    {''.join(code).strip()}"


def _sheet(file: Path, name: str) -> dict[str, Any]:
    """What a user's `rules.toml` holds, checked. Without the file, its rules have ids and no titles."""
    try:
        given = tomllib.loads(file.read_text(encoding="utf-8-sig")) if file.is_file() else {}
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{file}: {error}. Mend it there, and save it as UTF-8.") from None
    sheet: dict[str, Any] = {"title": name, "document": "", "rules": {}, "readings": {}} | given
    _check_keys(str(file), sheet, catalogue.Sheet, "name", also=("rules", "readings"))
    for rule, entry in sheet["rules"].items():
        _check_keys(f"{file}, rule {rule}", entry, catalogue.Rule, "id", "rulebook", "unconfirmed")
        if rule in catalogue.rules() and catalogue.rules()[rule].rulebook in catalogue.SHEETS:
            raise InputError(f"{file}: the library has a rule {rule}. Start your rules' ids with other letters.")
    for key, entry in sheet["readings"].items():
        _check_keys(f"{file}, reading {key}", entry, catalogue.Reading, "key", "rulebook")
    return sheet


def _check_keys(where: str, entry: object, record: type, *filled_in: str, also: tuple[str, ...] = ()) -> None:
    known = [each for each in fields(record) if each.name not in filled_in]
    needed = [each.name for each in known if each.default is MISSING and each.default_factory is MISSING]
    if not isinstance(entry, dict) or not set(needed) <= set(entry):
        raise InputError(f"{where} needs {' and '.join(needed)}, each written as `key = value`. Add what it lacks.")
    names = [*(each.name for each in known), *also]
    if unknown := [key for key in entry if key not in names]:
        hint = did_you_mean(unknown[0], names)
        raise InputError(f"{where}: nothing reads {unknown[0]}.{hint} Choose from: {', '.join(names)}.")


def load_the_same(reference: str, hashes: Mapping[str, str]) -> OwnCode:
    """For another process, or another machine, which needs the same files at the same path."""
    code = load(reference)
    if code.hashes != hashes:
        raise InputError(f"{reference} is not the code that the work began with. Make them the same, or start again.")
    return code


def _file(reference: str) -> tuple[Path, Path]:
    file = Path(reference).resolve()
    if not file.is_file() or file.suffix.lower() != ".py":
        raise InputError(f"{reference} is no Python file. Give a rulebook's file, or make one with `indexlib new DIR`.")
    return file, file.parent


def _module_file(module: str) -> tuple[Path, Path]:
    """The module's file, and the folder in which its outermost package lies. The current folder is searched first."""
    top, *inner = module.split(".")
    spec = (PathFinder.find_spec(top, [str(Path.cwd())]) or find_spec(top)) if top.isidentifier() else None
    if spec and (places := spec.submodule_search_locations or [spec.origin or ""]):
        root = Path(next(iter(places))).resolve().parent
        path = root.joinpath(top, *inner)
        for file in (path / "__init__.py", path.with_suffix(".py")):
            if file.is_file():
                return file, root
    raise InputError(f"There is no module {module}. Install it, or give its file as path/to/file.py.")


def _with_imports(file: Path, root: Path) -> set[Path]:
    """The file, its own package, and the modules and packages beside it that those import."""
    is_installed = root.name in ("site-packages", "dist-packages")
    found: set[Path] = set()
    waiting = [file] if file.parent == root else list((root / file.relative_to(root).parts[0]).rglob("*.py"))
    while waiting:
        path = waiting.pop()
        found.add(path)
        for name in set() if is_installed else _imported_by(path) - {"indexlib"}:
            beside = [root / f"{name}.py", *(root / name).rglob("*.py")]
            waiting += [each for each in beside if each.is_file() and each not in found]
    return found


def _imported_by(file: Path) -> set[str]:
    _files.add(file)
    names = []
    for node in ast.walk(ast.parse(file.read_bytes(), str(file))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.append(node.module)
    return {name.partition(".")[0] for name in names}


@contextmanager
def _importing_afresh(root: Path, files: set[Path]) -> Iterator[None]:
    """What runs must be what was hashed, and no module or bytecode from before an edit."""
    tops = {file.relative_to(root).parts[0].removesuffix(".py") for file in files} - {"indexlib"}
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in tops and Path(getattr(module, "__file__", None) or "") in _files:
            del sys.modules[name]
    invalidate_caches()
    before = sys.path, sys.dont_write_bytecode
    sys.path, sys.dont_write_bytecode = [str(root), *sys.path], True
    try:
        yield
    finally:
        sys.path, sys.dont_write_bytecode = before


def _run(file: Path) -> ModuleType:
    module = ModuleType(f"own_rulebook_{hashlib.sha256(bytes(file)).hexdigest()[:8]}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    exec(compile(file.read_bytes(), file, "exec"), vars(module))
    return module


def _sha256(file: Path) -> str:
    """The same whether lines end as on Windows or as elsewhere."""
    return hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
