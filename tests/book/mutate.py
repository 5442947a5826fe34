"""`make mutate`: plants one fault at a time in the library, and sees that an assertion in a chapter fails.

There are changes of figures (`mutants.py`) and faults of logic (`logic.py`). Each runs in a fork of this process. It
takes the rule's own chapter first, and stops at the first assertion that fails. Where none fails, it records whether a
baseline moved or a cell raised an error. The tables that print parameters do not count. A later run keeps each catch
by an assertion whose chapter is unchanged, and tries the others again.
"""

import argparse
import contextlib
import fcntl
import hashlib
import io
import json
import linecache
import multiprocessing
import os
import signal
import sys
import tempfile
from collections import Counter
from functools import cache
from multiprocessing.connection import wait
from pathlib import Path

import cvxpy  # noqa: F401 (loaded once, before the forks)
import matplotlib.figure  # noqa: F401 (likewise)

from indexlib.book import baseline, examples, output, project, settings
from indexlib.book.prose import PARAMETERS
from indexlib.book.site import contents
from indexlib.book.site.execution import read_notebook
from indexlib.rulebooks import NAMES
from indexlib.tools.show import charts
from tests.book.logic import faults, functions_without_a_fault
from tests.book.mutants import mutants
from tests.library import COMMON, SHEETS

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "tests/benchmarks/results/mutations.json"
MOST_SECONDS = 900
CAUGHT = ("assertion", "baseline", "error")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rulebooks", nargs="*", metavar="RULEBOOK")
    parser.add_argument("--only", default="", metavar="TEXT", help="only the mutants whose label has this text")
    parser.add_argument("--fresh", action="store_true", help="keep no earlier result")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--results", type=Path, default=RESULTS)
    given = parser.parse_args()
    os.environ.pop(settings.VARIABLE, None)
    os.environ[project.VARIABLE] = str(ROOT)
    missed = [label for name in given.rulebooks or SHEETS for label in mutate(name, given)]
    return 1 if missed else 0


def mutate(name, given):
    """Gives the mutants that nothing caught."""
    every = [*(mutants(name) if name in NAMES else []), *faults(name)]
    uncovered = functions_without_a_fault(name)  # reads the specification once, before the forks
    earlier = {} if given.fresh else read(given.results).get("mutants", {}).get(name, {})
    results = {mutant.label: still_true(earlier.get(mutant.label), mutant, given.only) for mutant in every}
    chosen = [mutant for mutant in every if given.only in mutant.label]
    trials = [(mutant, pages_for(mutant)) for mutant in chosen if results[mutant.label]["outcome"] == "untried"]
    controls = [(None, [page]) for page in sorted({page for _, pages in trials for page in pages})]
    for (_, pages), result in in_forks(controls, given.jobs):
        if result["outcome"] != "survived":
            sys.exit(f"{pages[0]} fails with no mutant, so it proves nothing. Mend it first.\n{result['how']}")
    for (mutant, _), result in in_forks(trials, given.jobs):
        results[mutant.label] |= result
        print(f"{result['outcome']:10} {mutant.label}  {result.get('chapter', '')}", flush=True)
        save(given.results, name, results)
    save(given.results, name, results)
    missed = [mutant.label for mutant in chosen if results[mutant.label]["outcome"] not in CAUGHT]
    weak = [mutant.label for mutant in chosen if results[mutant.label]["outcome"] != "assertion"]
    print(f"{name}: {len(chosen) - len(weak)} of {len(chosen)} break an assertion.")
    for label in weak:
        print(f"  {results[label]['outcome']}: {label}")
    for function in uncovered:
        print(f"  no fault of logic is planted in {function}")
    return missed


def pages_for(mutant):
    """The rule's own chapter, then the rulebook's others, with the slow history last.

    A change to a shared rule's figure in one rulebook shows in that rulebook's chapters. A fault may name others.
    """
    own = [page for rule, page in contents.boxes(ROOT, "rule") if rule == mutant.rule]
    folder = "foundations" if mutant.rulebook == COMMON else mutant.rulebook
    others = [page for page in contents.chosen_pages(ROOT, [folder]) if page not in own]
    others.sort(key=lambda page: ("history" in page, "overview" not in page, "optimisation" not in page))
    overview = others[:1] if mutant.kind == "parameter" else []  # it states the published figures
    pages = overview + own + others
    first = [f"chapters/{mutant.chapter}"] if getattr(mutant, "chapter", "") else []
    return [page for page in dict.fromkeys(first + pages) if cells(page)]


@cache
def cells(page):
    return [cell.source for cell in read_notebook(ROOT / f"{page}.md").cells if cell.cell_type == "code"]


@cache
def expected(page):
    path = baseline.path_of(ROOT, ROOT / f"{page}.md")
    groups = baseline.read(path) if path.exists() else {}
    return {title: group for title, group in groups.items() if not title.startswith(PARAMETERS)}


def fingerprint(page, mutant):
    return hashlib.sha256(json.dumps([cells(page), repr(mutant)]).encode()).hexdigest()[:12]


def still_true(result, mutant, only):
    """An earlier catch by an assertion stands while its chapter does. So does any result that `--only` passes over."""
    page = (result or {}).get("chapter")
    is_same = page and (ROOT / f"{page}.md").exists() and result["fingerprint"] == fingerprint(page, mutant)
    is_kept = is_same and (result["outcome"] == "assertion" or only not in mutant.label)
    return (result if is_kept else {"outcome": "untried"}) | {"kind": "logic" if mutant.kind == "logic" else "figure"}


def in_forks(trials, jobs):
    """Each trial with its result, as they finish."""
    waiting, running, forks = list(trials), {}, multiprocessing.get_context("fork")
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                trial, (reader, writer) = waiting.pop(0), forks.Pipe(duplex=False)
                for page in trial[1]:
                    expected(page)  # read before the fork, so that every trial sees the same baseline
                running[reader] = trial, forks.Process(target=run_trial, args=(*trial, writer))
                running[reader][1].start()
                writer.close()
            for reader in wait(running):
                try:
                    result = reader.recv()
                except EOFError:
                    result = {"outcome": "no result", "how": "The process died, or ran out of time."}
                trial, process = running.pop(reader)
                process.join()
                yield trial, result
    finally:
        for _, process in running.values():
            process.kill()


def run_trial(mutant, pages, writer):
    signal.alarm(MOST_SECONDS)
    charts.chart_html = lambda *chart: ""  # laying out a chart is slow, and checks nothing
    temporary, weaker = tempfile.gettempdir(), []
    if mutant:
        mutant.plant()
    for page in pages:
        with (
            tempfile.TemporaryDirectory(dir=temporary) as folder,
            contextlib.chdir(folder),
            contextlib.redirect_stdout(io.StringIO()),
        ):
            tempfile.tempdir = folder  # a fork runs no exit handlers, so all that a chapter writes must go with this
            examples._temporary.cache_clear()
            failure = first_failure(page)
        if failure:
            outcome, how = failure
            found = {"outcome": outcome, "chapter": page, "how": how[:200], "fingerprint": fingerprint(page, mutant)}
            if outcome == "assertion":
                return writer.send(found)
            weaker.append(found)
    return writer.send(weaker[0] if weaker else {"outcome": "survived"})


def first_failure(page):
    comparison, shown, names = baseline.BaselineCheck(expected(page)), [], {"__name__": "__main__", "display": print}

    def keep(data, metadata):
        if not metadata.get(output.RECORD, {}).get("figures", {}).get("title", "").startswith(PARAMETERS):
            shown.append({"metadata": metadata})

    output.publish, moved = keep, []
    for number, source in enumerate(cells(page)):
        shown.clear()
        file = f"<{page}, cell {number}>"
        linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)  # for book.source
        try:
            exec(compile(source, file, "exec", dont_inherit=True), names)
        except Exception as error:
            is_a_verdict = isinstance(error, AssertionError) and any(map(is_broken, shown))
            return "assertion" if is_a_verdict else "error", f"{type(error).__name__}: {error}"
        moved += comparison.after_cell(shown)
    moved += comparison.at_end()
    return ("baseline", moved[0]) if moved else None


def is_broken(shown):
    """Only a verdict that the page shows counts, and no `assert` inside the library."""
    return shown["metadata"].get(output.RECORD, {}).get("verdict", {}).get("status") == "broken"


def read(path):
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def save(path, name, results):
    """Under a lock, so that runs for different rulebooks can share the file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = os.open(path.parent, os.O_RDONLY)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX)
        everything = dict(sorted((read(path).get("mutants", {}) | {name: results}).items()))
        summary = {key: {kind: counted(each, kind) for kind in ("figure", "logic")} for key, each in everything.items()}
        text = json.dumps(
            {"command": "make mutate", "summary": summary, "mutants": everything}, indent=1, ensure_ascii=False
        )
        path.with_suffix(".part").write_text(text + "\n", encoding="utf-8")
        path.with_suffix(".part").replace(path)
    finally:
        os.close(lock)


def counted(results, kind):
    count = Counter(result["outcome"] for result in results.values() if result.get("kind", "figure") == kind)
    return {"mutants": count.total(), **dict(sorted(count.items()))}


if __name__ == "__main__":
    sys.exit(main())
