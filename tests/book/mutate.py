"""`make mutate`: changes each rule in turn, and sees that a chapter's assertion or baseline fails.

Each mutant runs in a fork of this process, which has the library and the sample loaded. It takes the rule's own
chapter first, and stops at the first cell that fails. The tables that print parameters do not count. A later run
keeps each catch whose chapter and baseline are unchanged, and tries the other mutants again.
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

import matplotlib.figure  # noqa: F401 (loaded once, before the forks)

from indexlib.book import examples, output, settings
from indexlib.book.prose import PARAMETERS
from indexlib.book.site import contents
from indexlib.book.site.execution import read_notebook
from indexlib.rulebooks import NAMES
from indexlib.show import charts
from tests.book import baseline
from tests.book.mutants import mutants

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
    missed = [label for name in given.rulebooks or NAMES for label in mutate(name, given)]
    return 1 if missed else 0


def mutate(name, given):
    """Gives the mutants that nothing caught."""
    every = mutants(name)
    earlier = {} if given.fresh else read(given.results).get("mutants", {}).get(name, {})
    results = {mutant.label: still_true(earlier.get(mutant.label)) for mutant in every}
    chosen = [mutant for mutant in every if given.only in mutant.label]
    trials = [(mutant, pages_for(mutant)) for mutant in chosen if results[mutant.label]["outcome"] not in CAUGHT]
    controls = [(None, [page]) for page in sorted({page for _, pages in trials for page in pages})]
    for (_, pages), result in in_forks(controls, given.jobs):
        if result["outcome"] != "survived":
            sys.exit(f"{pages[0]} fails with no mutant, so it proves nothing. Mend it first.\n{result['how']}")
    for (mutant, _), result in in_forks(trials, given.jobs):
        results[mutant.label] = result
        print(f"{result['outcome']:10} {mutant.label}  {result.get('chapter', '')}", flush=True)
        save(given.results, name, results)
    save(given.results, name, results)
    missed = [mutant.label for mutant in chosen if results[mutant.label]["outcome"] not in CAUGHT]
    print(f"{name}: {len(chosen) - len(missed)} of {len(chosen)} caught.", *missed, sep="\n  missed: ")
    return missed


def pages_for(mutant):
    """The rule's own chapter, then the rulebook's others, with the slow history last."""
    own = [page for rule, page in contents.boxes(ROOT, "rule") if rule == mutant.rule]
    others = [page for page in contents.chosen_pages(ROOT, [mutant.rulebook]) if page not in own]
    others.sort(key=lambda page: ("history" in page, "optimisation" not in page))
    pages = own + others if all(mutant.rulebook in page for page in own) else others[:1] + own + others[1:]
    return [page for page in pages if cells(page)]


@cache
def cells(page):
    return [cell.source for cell in read_notebook(ROOT / f"{page}.md").cells if cell.cell_type == "code"]


@cache
def expected(page):
    path = baseline.path_of(ROOT, ROOT / f"{page}.md")
    groups = baseline.read(path) if path.exists() else {}
    return {title: group for title, group in groups.items() if not title.startswith(PARAMETERS)}


def fingerprint(page):
    return hashlib.sha256(json.dumps([cells(page), expected(page)]).encode()).hexdigest()[:12]


def still_true(result):
    page = (result or {}).get("chapter")
    is_kept = page and (ROOT / f"{page}.md").exists() and result["fingerprint"] == fingerprint(page)
    return result if is_kept else {"outcome": "untried"}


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
    temporary = tempfile.gettempdir()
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
            return writer.send(
                {"outcome": outcome, "chapter": page, "how": how[:200], "fingerprint": fingerprint(page)}
            )
    return writer.send({"outcome": "survived"})


def first_failure(page):
    comparison, shown, names = baseline.Comparison(expected(page)), [], {"__name__": "__main__", "display": print}

    def keep(data, metadata):
        if not metadata.get(output.RECORD, {}).get("figures", {}).get("title", "").startswith(PARAMETERS):
            shown.append({"metadata": metadata})

    output.publish = keep
    for number, source in enumerate(cells(page)):
        shown.clear()
        file = f"<{page}, cell {number}>"
        linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)  # for book.source
        failure = None
        try:
            exec(compile(source, file, "exec", dont_inherit=True), names)
        except Exception as error:
            failure = "assertion" if isinstance(error, AssertionError) else "error", f"{type(error).__name__}: {error}"
        if faults := comparison.after_cell(shown):
            return "baseline", faults[0]
        if failure:
            return failure
    return next((("baseline", fault) for fault in comparison.at_end()), None)


def read(path):
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def save(path, name, results):
    """Under a lock, so that runs for different rulebooks can share the file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = os.open(path.parent, os.O_RDONLY)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX)
        everything = dict(sorted((read(path).get("mutants", {}) | {name: results}).items()))
        counts = {key: Counter(result["outcome"] for result in each.values()) for key, each in everything.items()}
        summary = {
            key: {"mutants": count.total(), "caught": sum(count[way] for way in CAUGHT), **dict(sorted(count.items()))}
            for key, count in counts.items()
        }
        text = json.dumps(
            {"command": "make mutate", "summary": summary, "mutants": everything}, indent=1, ensure_ascii=False
        )
        path.with_suffix(".part").write_text(text + "\n", encoding="utf-8")
        path.with_suffix(".part").replace(path)
    finally:
        os.close(lock)


if __name__ == "__main__":
    sys.exit(main())
