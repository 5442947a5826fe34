"""The project that a book belongs to: the folder with `_toc.yml`, and perhaps a `rulebook.py` of its own."""

import os
from pathlib import Path

from indexlib import rulebooks
from indexlib.engine.catalogue import Catalogue, joined
from indexlib.tools.files.own_rulebook import methodology

VARIABLE = "INDEXLIB_BOOK_ROOT"
RULEBOOK = "rulebook.py"


def root() -> Path:
    """The build and the tests name it, since their kernels run elsewhere. Otherwise it is here, or a folder above."""
    if os.environ.get(VARIABLE):
        return Path(os.environ[VARIABLE])
    here = Path.cwd()
    return next((folder for folder in (here, *here.parents) if (folder / "_toc.yml").is_file()), here)


def located(rulebook: str) -> str:
    """As `indexlib.rulebook` takes it. A chapter gives a file's path from the project's folder."""
    return str((root() / rulebook).resolve()) if rulebook.endswith(".py") else rulebook


def catalogues(folder: Path) -> dict[str, Catalogue]:
    """Those that the book in this folder may cite, by name: the library's, and that of its own rulebook."""
    own = [methodology(folder / RULEBOOK).catalogue] if (folder / RULEBOOK).is_file() else []
    return rulebooks.catalogues() | {each.name: each for each in own}


def catalogue(folder: Path | None = None) -> Catalogue:
    """All their rules and readings."""
    return joined(catalogues(folder or root()))
