"""A user's Python files, imported under a package of their own, so that two projects' helpers never mix."""

import builtins
import hashlib
import sys
from collections.abc import Sequence
from importlib import invalidate_caches
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from indexlib.errors import InputError

FILES_RUN: set[Path] = set()
"""So that an error can be traced to a user's file."""


class Project:
    """The finder of one folder's modules. In them, `import helper` means the one in that folder, whenever it runs."""

    def __init__(self, root: Path, reference: str, only: str = "") -> None:
        """It replaces an earlier one for this reference. `only` names its one package, where others lie there."""
        self.root, self.only = root, only
        self.package = f"own_rulebook_{hashlib.sha256(bytes(root / reference)).hexdigest()[:8]}"
        self.hashes: dict[str, str] = {}
        for name in [name for name in sys.modules if name.partition(".")[0] == self.package]:
            del sys.modules[name]
        sys.meta_path[:] = [self, *(each for each in sys.meta_path if getattr(each, "package", "") != self.package)]
        sys.modules[self.package] = module_from_spec(ModuleSpec(self.package, None, is_package=True))
        sys.modules[self.package].__path__ = [str(root)]
        invalidate_caches()

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.startswith(f"{self.package}.") else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path, self)
        return spec

    def run(self, file: Path, module: ModuleType) -> None:
        """From the very bytes that are hashed, and never from bytecode that an edit has outdated."""
        FILES_RUN.add(file)
        source = file.read_bytes()
        self.hashes[file.relative_to(self.root).as_posix()] = sha256(source)
        vars(module).update(__file__=str(file), __builtins__=vars(builtins) | {"__import__": self._import})
        exec(compile(source, file, "exec"), vars(module))

    def _import(self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        top = name.partition(".")[0]
        if level or not self._has(top):
            return __import__(name, globals, locals, fromlist, level)
        if self not in sys.meta_path:
            raise InputError(f"The code in {self.root} has changed since. Load it anew with indexlib.rulebook.")
        __import__(f"{self.package}.{name}", fromlist=fromlist)
        return sys.modules[f"{self.package}.{name if fromlist else top}"]

    def _has(self, top: str) -> bool:
        """As in any script, a folder with no `__init__.py` gives way to an installed package."""
        spec = PathFinder.find_spec(top, [str(self.root)]) if top != "indexlib" and self.only in ("", top) else None
        return spec is not None and bool(spec.origin or not getattr(find_spec(top), "origin", None))


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, project: Project) -> None:
        super().__init__(name, path)
        self.project = project

    def exec_module(self, module: ModuleType) -> None:
        self.project.run(Path(self.path), module)


def sha256(content: bytes) -> str:
    """The same whether lines end as on Windows or as elsewhere."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()
