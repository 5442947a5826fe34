"""The project that a book belongs to: the folder with `_toc.yml`, and perhaps a `rulebook.py` of its own."""

import os
import re
from pathlib import Path

from indexlib import rulebooks
from indexlib.engine.catalogue import Catalogue, joined
from indexlib.parameters import in_words
from indexlib.tools.files.own_rulebook import load, methodology

VARIABLE = "INDEXLIB_BOOK_ROOT"
RULEBOOK = "rulebook.py"
TOPICS = {"dates": "dates", "further_reviews": "dates", "levels": "levels", "series": "levels", "events": "levels"}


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


def own_figures(rulebook: str) -> dict[str, str]:
    """The published parameters in words, if this is the project's own rulebook. A page with no cells quotes these."""
    own = methodology(root() / RULEBOOK) if (root() / RULEBOOK).is_file() else None
    return in_words(own.parameters) if own and own.name == rulebook else {}


def rules_by_topic(folder: Path) -> dict[str, list[str]]:
    """The rules that the project's own code names, under `dates`, `levels` or `weights` as `tested_by` sorts them."""
    own = load(str(folder / RULEBOOK))
    source = "\n".join((folder / file).read_text(encoding="utf-8-sig") for file in own.hashes if file.endswith(".py"))
    stated = own.methodology.catalogue
    tested_by = {rule: test.split()[0] for test, rules in stated.tested_by.items() for rule in rules}
    found: dict[str, list[str]] = {"weights": [], "dates": [], "levels": []}
    for rule in stated.own_rules:
        if re.search(rf"\b{re.escape(rule.id)}\b", source):
            found[TOPICS.get(tested_by.get(rule.id, ""), "weights")].append(rule.id)
    return found
