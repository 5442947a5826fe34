"""`indexlib book` and `make book`. Exit status: 0 built; 1 a rule is broken on the reader's market; 2 not built."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from indexlib.book.settings import OwnData
from indexlib.book.site import build, contents, evidence, printing
from indexlib.book.subject import open_own
from indexlib.errors import InputError, did_you_mean
from indexlib.market.market import Market
from indexlib.tools.cli.book import add_options
from indexlib.tools.cli.options import doubted, read_parameters
from indexlib.tools.data.health import open_doubts
from indexlib.tools.files.writing import resolved

FOR_OWN_DATA = ("rulebook", "month", "start", "params", "waive")


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m indexlib.book.site", description=__doc__)
    parser.add_argument("--root", default=".", help="the folder that holds _toc.yml")
    parser.add_argument("--print-only", action="store_true", help="print the PDFs of the book that is built")
    add_options(parser)
    try:
        return _build(parser.parse_args(argv))
    except (InputError, OSError) as error:
        print(f"indexlib book: {error}", file=sys.stderr)
        return 2


def _build(given: argparse.Namespace) -> int:
    root = resolved(given.root)
    out = resolved(Path(given.out).expanduser()) if given.out else root / "_build"
    if given.print_only:
        printing.write_pdfs(out / "html")
        return 0
    if absent := [page for page in contents.pages(root) if not (root / f"{page}.md").is_file() and not given.chapter]:
        raise InputError(f"_toc.yml lists {absent[0]}, and there is no {absent[0]}.md. Write it, or take it out.")
    if not given.chapter:
        contents.check_every_rule_is_placed(root)
    opened = _own_data(given, root)
    own = opened[0] if opened else None
    own_pages = contents.indexes(root).get(opened[1].name, []) if opened else []
    if own and not own_pages:
        raise InputError(
            f"This book has no chapter of {own.rulebook}. Choose from: {', '.join(contents.indexes(root))}."
        )
    names = _words(given.chapter) or own_pages
    part = contents.chosen_pages(root, names) if names else None
    if own and (other := [page for page in part or () if page not in own_pages]):
        raise InputError(f"{other[0]} is no chapter of {own.rulebook}, so it cannot run on your market.")
    build.empty(out)
    if part is None:
        build.write_samples(root)
    executed = build.execute_all(root, part or contents.pages(root), own)
    if failures := [chapter.failure for chapter in executed if chapter.failure]:
        print(*failures, sep="\n\n", file=sys.stderr)
        return 2
    cover = evidence.evidence_page(*opened, executed, contents.notice(root)) if opened else ""
    if not build.lay_out(root, out, part, executed, cover):
        print("indexlib book: the build failed. Any warning fails it.", file=sys.stderr)
        return 2
    print(f"The book is at {out / 'html' / 'index.html'}", file=sys.stderr)
    try:
        printing.write_pdfs(out / "html")
    except InputError as error:
        if given.pdf:
            raise
        print(f"It has no PDFs. {error}", file=sys.stderr)
    broken = [(chapter, v) for chapter in executed for v in evidence.verdicts(chapter) if v.status == "broken"]
    for chapter, verdict in broken:
        print(f"{chapter.page}.md: {verdict.text}", file=sys.stderr)
    status = doubted(open_doubts(opened[2])) if opened else 0
    return 1 if broken else status


def _own_data(given: argparse.Namespace, root: Path) -> tuple[OwnData, Any, Market] | None:
    """The reader's settings, rulebook and market, tried before anything is emptied or executed."""
    if not given.data:
        if stray := [name for name in FOR_OWN_DATA if getattr(given, name)]:
            raise InputError(f"--{stray[0]} is for a book on your own market. Add --data (DATA= for make), or drop it.")
        return None
    name = given.rulebook or next(iter(contents.own_rulebook(root).values()), "")
    if not name:
        raise InputError("--data needs --rulebook (RULEBOOK= for make), the name of the rulebook to run on it.")
    name = str(resolved(root / name)) if name.endswith(".py") else name
    parameters = read_parameters(Path(given.params).expanduser()) if given.params else {}
    data, waive = str(resolved(Path(given.data).expanduser())), _words(given.waive.upper())
    own = OwnData(data=data, rulebook=name, start=given.start or None, parameters=parameters, waive=waive)
    rulebook, market = open_own(own)
    months = list(rulebook.months(market))
    if not months:
        raise InputError(f"The data in {given.data} allows no review. Run indexlib check-data on it.")
    for month in filter(None, (given.month, given.start)):
        if month not in months:
            span = f"The data allows reviews from {months[0]} to {months[-1]}."
            raise InputError(f"There is no review {month}.{did_you_mean(month, months)} {span}")
    own = replace(own, month=given.month or given.start or months[0], waived=sorted(rulebook.waived))
    return own, rulebook, market


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()


if __name__ == "__main__":
    sys.exit(main())
