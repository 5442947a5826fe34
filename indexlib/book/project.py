"""The project that a book belongs to: the folder with `_toc.yml`, and perhaps a `rulebook.py` of its own."""

import os
from pathlib import Path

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
