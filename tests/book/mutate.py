"""`make mutate`: plants each change of a random sample in a fork of this process, and sees whether the book notices.

A change meets the likeliest of the chapters that run its line, as many as fit a budget of time. Where none of their
assertions breaks, their baselines and then the unit tests show whether it changes a result at all.
"""

import argparse
import ast
import contextlib
import io
import json
import linecache
import multiprocessing
import os
import signal
import sys
import tempfile
import time
from collections import Counter
from datetime import date
from importlib.metadata import version
from multiprocessing.connection import wait
from pathlib import Path

import coverage
import cvxpy  # noqa: F401 (loaded once, before the forks; the library is loaded in each)
import IPython.display  # noqa: F401
import jupytext
import matplotlib.figure  # noqa: F401
import pandas  # noqa: F401
import pytest

from tests.book.mutants import ROOT, SPECIFICATION, read, sample

RESULTS = ROOT / "tests/benchmarks/results/mutations.json"
CHAPTER_SECONDS, MOST_TEST_FILES = 25, 2
"""What one change may meet. The seconds are those of the processor in the controls, which tracing slows down."""
HOMES = dict.fromkeys(SPECIFICATION, ("foundations",)) | dict.fromkeys(("engine", "parts"), ("foundations", "review"))
"""The chapters that explain each folder of shared code. A rulebook's are in the folder of its own name."""
MOST_SECONDS = 240
"""Of processor time. A change that takes longer has made a loop endless."""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--results", type=Path, default=RESULTS)
    given = parser.parse_args()
    mutants, places = sample(given.count, given.seed)
    chapters = [x for x in sorted(ROOT.glob("chapters/*/*.md")) if "{code-cell}" in x.read_text(encoding="utf-8")]
    tests = sorted(path for folder in SPECIFICATION for path in ROOT.glob(f"tests/{folder}/test_*.py"))
    run, seconds = {}, {}
    for (path,), found in in_forks(statements_run_by, [(path,) for path in chapters + tests], given.jobs):
        if "statements" not in found:
            sys.exit(f"{path} fails with no change, so it proves nothing. Mend it first.\n{found['how']}")
        run[path], seconds[path] = found["statements"], found["seconds"]
    trials = [
        (
            each,
            affordable(each, nearest(each, chapters, run, seconds), seconds),
            nearest(each, tests, run, seconds)[:MOST_TEST_FILES],
        )
        for each in mutants
    ]
    record = {"date": str(date.today()), "cosmic-ray": version("cosmic-ray"), "seed": given.seed, "places": places}
    record["drawn"], results = len(mutants), {}
    for (mutant, *_), found in in_forks(outcome_of, trials, given.jobs):
        results[mutant] = mutant.shown | found
        print(json.dumps(results[mutant], ensure_ascii=False), flush=True)
        rows = ",\n".join(json.dumps(results[each], ensure_ascii=False) for each in mutants if each in results)
        given.results.write_text(f'{json.dumps(record)[:-1]}, "changes": [\n{rows}\n]}}\n', encoding="utf-8")
    print(Counter(each["outcome"] for each in results.values()))


def nearest(mutant, paths, statements, seconds):
    """Those that run the changed statement. The code's own chapters come first, then those that run most of the
    changed function, then most of its file, and then the quickest."""
    file = Path(mutant.file)
    homes = HOMES.get(file.parent.name, (own_folder(mutant),))
    run = {path: statements[path].get(mutant.file, {}) for path in paths}
    functions = (node for node in ast.walk(ast.parse(read(mutant.file))) if isinstance(node, ast.FunctionDef))
    spans = (range(each.lineno, each.end_lineno + 1) for each in functions)
    function = next((span for span in spans if mutant.line in span), ())

    def runs_it(path):
        return run[path].get(max((line for line in run[path] if line <= mutant.line), default=0))

    def distance(path):
        states_the_figures = (file.stem, path.stem) == ("parameters", "overview")
        in_function, in_file = sum(run[path].get(line, 0) for line in function), sum(run[path].values())
        return path.parent.name not in homes, not states_the_figures, -in_function, -in_file, seconds[path]

    return sorted(filter(runs_it, paths), key=distance)


def own_folder(mutant):
    return Path(mutant.file).parent.name.replace("_", "-")


def affordable(mutant, paths, seconds):
    """The first two and all of a rulebook's own, whatever they take. Then each that still fits the budget."""
    chosen = paths[: max(2, sum(path.parent.name == own_folder(mutant) for path in paths))]
    for path in paths[len(chosen) :]:
        if sum(seconds[each] for each in (*chosen, path)) <= CHAPTER_SECONDS:
            chosen.append(path)
    return chosen


def statements_run_by(path):
    """For each file of the specification, whether each statement was run, by its first line; and the time taken."""
    tracer = coverage.Coverage(data_file=None, include=[f"{ROOT}/indexlib/{x}/*" for x in SPECIFICATION])
    with tracer.collect():
        failure = try_chapter(path) if path.suffix == ".md" else try_tests([path])
    found, seconds = {}, time.process_time()
    for file in tracer.get_data().measured_files():
        _, lines, _, missed, _ = tracer.analysis2(file)
        found[Path(file).relative_to(ROOT).as_posix()] = {line: line not in missed for line in lines}
    return failure or {"statements": found, "seconds": seconds}


def outcome_of(mutant, chapters, tests):
    mutant.plant()
    moved = None
    for path in chapters:
        found = try_chapter(path)
        if found and found["outcome"] != "baseline":
            return found
        moved = moved or found
    return moved or (tests and try_tests(tests)) or {"outcome": "nothing"}


def try_chapter(path):
    """The first assertion that breaks or cell that raises, or else the first figure that leaves its baseline."""
    shown, moved, names = [], [], {"__name__": "__main__", "display": print}
    where = {"in": path.relative_to(ROOT).as_posix()}
    try:
        from indexlib.book import baseline, output, project
        from indexlib.tools.show import charts

        os.environ[project.VARIABLE] = str(ROOT)
        output.publish = lambda data, metadata: shown.append({"metadata": metadata})
        charts.chart_html = lambda *chart: ""  # laying out a chart is slow, and checks nothing
        recorded = baseline.path_of(ROOT, path)
        comparison = baseline.BaselineCheck(baseline.read(recorded) if recorded.exists() else {})
        cells = [cell.source for cell in jupytext.read(path).cells if cell.cell_type == "code"]
        with contextlib.chdir(tempfile.mkdtemp()):
            for number, source in enumerate(cells):
                shown.clear()
                file = f"<{path.name}, cell {number}>"
                linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)  # for book.source
                exec(compile(source, file, "exec", dont_inherit=True), names)
                moved += comparison.after_cell(shown)
        moved += comparison.at_end()
    except Exception as error:
        # Only a verdict that the page shows counts, and no `assert` inside the library.
        is_a_verdict = shown and any(each["status"] == "broken" for each in output.records(shown, "verdict"))
        outcome = "assertion" if is_a_verdict else "error"
        return {"outcome": outcome, **where, "how": f"{type(error).__name__}: {error}"[:120]}
    return {"outcome": "baseline", **where, "how": moved[0][:120]} if moved else None


def try_tests(paths):
    failed = []

    class Listener:
        def pytest_exception_interact(self, node, call):
            how = f"{call.excinfo.typename}: {call.excinfo.value}"[:120]
            failed.append({"outcome": "test", "in": node.nodeid, "how": how})

    status = pytest.main(["-x", "-q", "--tb=no", "-p", "no:cacheprovider", *map(str, paths)], [Listener()])
    return failed[0] if failed else {"outcome": "error", "how": f"pytest gave {status}"} if status else None


def in_forks(work, trials, jobs):
    """Each trial with what `work` makes of it, as they finish."""
    waiting, running, forks = list(trials), {}, multiprocessing.get_context("fork")
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                trial, (reader, writer) = waiting.pop(0), forks.Pipe(duplex=False)
                running[reader] = trial, forks.Process(target=_in_fork, args=(work, trial, writer))
                running[reader][1].start()
                writer.close()
            for reader in wait(running):
                try:
                    result = reader.recv()
                except EOFError:
                    result = {"outcome": "error", "how": "The process died, or ran out of time."}
                trial, process = running.pop(reader)
                process.join()
                yield trial, result
    finally:
        for _, process in running.values():
            process.kill()


def _in_fork(work, trial, writer):
    signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        tempfile.tempdir = folder  # a fork runs no exit handlers, so all that it writes must go with this
        writer.send(work(*trial))


if __name__ == "__main__":
    main()
