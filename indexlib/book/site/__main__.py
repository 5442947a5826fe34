"""`make book`. Exit status: 0 built; 1 a rule is broken on the reader's market; 2 bad input, or the build failed."""

import argparse
import sys
import tomllib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from indexlib.book.settings import OwnData
from indexlib.book.site import build, contents, evidence
from indexlib.book.site.execution import Executed
from indexlib.book.subject import open_own
from indexlib.errors import InputError, did_you_mean
from indexlib.market.market import Market

FOR_OWN_DATA = ("rulebook", "month", "start", "params", "waive")


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m indexlib.book.site", description=__doc__)
    parser.add_argument("--root", default=".", help="the folder that holds _toc.yml")
    parser.add_argument("--out", default="", help="the build folder (default: _build)")
    parser.add_argument("--chapter", default="", help="only these chapters, or folders of chapters")
    parser.add_argument("--text", action="store_true", help="print the cells' output, and build nothing")
    for name in ("data", *FOR_OWN_DATA):
        parser.add_argument(f"--{name}", default="", help=f"as {name.upper()}= of make book")
    try:
        return _build(parser.parse_args(argv))
    except (InputError, OSError) as error:
        print(f"make book: {error}", file=sys.stderr)
        return 2


def _build(given: argparse.Namespace) -> int:
    root = Path(given.root).resolve()
    out = Path(given.out).expanduser().resolve() if given.out else root / "_build"
    opened = _own_data(given)
    own = opened[0] if opened else None
    names = _words(given.chapter) or ([own.rulebook] if own else [])
    part = contents.chosen_pages(root, names) if names else None
    if own and (other := [page for page in part or () if not page.startswith(f"chapters/{own.rulebook}/")]):
        raise InputError(f"{other[0]} is no chapter of {own.rulebook}, so it cannot run on your market.")
    if not given.text:
        build.empty(out)
    if part is None:
        build.write_samples()
    executed = build.execute_all(root, part or contents.pages(root), own)
    if given.text:
        _print_outputs(executed)
    if failures := [chapter.failure for chapter in executed if chapter.failure]:
        print(*failures, sep="\n\n", file=sys.stderr)
        return 2
    if not given.text:
        if not build.lay_out(root, out, part, executed, evidence.evidence_page(*opened, executed) if opened else ""):
            print("make book: the build failed. Any warning fails it.", file=sys.stderr)
            return 2
        print(f"The book is at {out / 'html' / 'index.html'}", file=sys.stderr)
    broken = [(chapter, v) for chapter in executed for v in evidence.verdicts(chapter) if v.status == "broken"]
    for chapter, verdict in broken:
        print(f"{chapter.page}.md: {verdict.text}", file=sys.stderr)
    return 1 if broken else 0


def _own_data(given: argparse.Namespace) -> tuple[OwnData, Any, Market] | None:
    """The reader's settings, rulebook and market, tried before anything is emptied or executed."""
    if not given.data:
        if stray := [name for name in FOR_OWN_DATA if getattr(given, name)]:
            raise InputError(f"{stray[0].upper()}= is for a book on your own market. Add DATA=, or leave it out.")
        return None
    if not given.rulebook:
        raise InputError("DATA= needs RULEBOOK=, the name of the rulebook to run on it.")
    try:
        parameters = tomllib.loads(Path(given.params).expanduser().read_text("utf-8-sig")) if given.params else {}
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{given.params}: {error}. Write one `name = value` a line, in UTF-8.") from None
    data, waive = str(Path(given.data).expanduser().resolve()), _words(given.waive.upper())
    own = OwnData(data=data, rulebook=given.rulebook, start=given.start or None, parameters=parameters, waive=waive)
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


def _print_outputs(executed: Sequence[Executed]) -> None:
    for chapter in executed:
        print(f"==== {chapter.page}")
        for shown in chapter.outputs:
            if text := shown.get("text") or shown.get("data", {}).get("text/plain"):
                print(text.rstrip())


if __name__ == "__main__":
    sys.exit(main())
