"""The tables of measured figures, from the files that `make bench` and `make mutate` write."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from indexlib.book import project

RESULTS = "tests/benchmarks/results"
COMMANDS = ("beside_a_run", "daily_step", "ten_times", "help_start", "sweep_cores")
PARTS = (
    *("rule_against_beacon", "levels_against_beacon", "levels_against_bt", "levels_scaling"),
    *("review_against_cvxpy", "review_against_peers", "ladder", "review_scaling", "run_overhead"),
)
SPEED = (*COMMANDS, *PARTS)
SEARCH = ("search_samples", "search_small")

Table = Callable[[Sequence[str], Iterable[Sequence[str]]], str]


def writers(table: Table) -> dict[str, Callable[[], Iterator[str]]]:
    return {
        "speed": partial(_figures, table, COMMANDS),
        "speed-of-parts": partial(_figures, table, PARTS),
        "search-quality": partial(_figures, table, SEARCH),
        "benchmarks": partial(_circumstances, table),
        "mutations": partial(_mutations, table),
        "error-rates": partial(_error_rates, table),
    }


def _figures(table: Table, names: Sequence[str]) -> Iterator[str]:
    results = _results(names)
    rows = [row for result in results.values() for row in result["rows"]]
    yield table(("Work", "Measured", "In detail"), [(x["work"], f"**{x['measured']}**", x["detail"]) for x in rows])
    if absent := [f"`{name}`" for name in names if name not in results]:
        yield f"**Not measured:** {', '.join(absent)}."


def _circumstances(table: Table) -> Iterator[str]:
    results = _results((*SPEED, *SEARCH))
    machines = sorted({result["machine"] for result in results.values()})
    versions = {f"{name} {number}" for result in results.values() for name, number in result["versions"].items()}
    yield f"Measured on {'; and on '.join(machines)}. Versions: {', '.join(sorted(versions, key=str.lower))}."
    yield table(("`ONLY=`", "Last measured"), [(f"`{name}`", result["date"]) for name, result in results.items()])


def _results(names: Sequence[str]) -> dict[str, Any]:
    paths = {name: project.root() / RESULTS / f"{name}.json" for name in names}
    return {name: json.loads(path.read_bytes()) for name, path in paths.items() if path.exists()}


def _mutations(table: Table) -> Iterator[str]:
    sample = _results(["mutations"])["mutations"]
    count = Counter(each["outcome"] for each in sample["changes"])
    matter = count["assertion"] + count["baseline"] + count["test"]
    yield (
        f"**Of {matter} changes that are seen to alter a result, {count['assertion']} break an assertion "
        f"({count['assertion'] / matter:.0%}).** The sample has {count.total()} changes. It was "
        f"drawn on {sample['date']} with the seed {sample['seed']}, by Cosmic Ray {sample['cosmic-ray']}."
    )
    outcomes = {
        "assertion": "An assertion in the book breaks",
        "baseline": "None breaks, but a figure leaves its baseline",
        "test": "The chapters show nothing, but a unit test fails",
        "error": "A cell raises an error, so that there is no result",
        "nothing": "Nothing that was run differs",
    }
    yield table(("What happens", "Changes"), [(words, str(count[name])) for name, words in outcomes.items()])


def _error_rates(table: Table) -> Iterator[str]:
    providers = _results(["error_rates"])["error_rates"]["providers"]
    honest, faulty = [x for x in providers if not x["kind"]], [x for x in providers if x["kind"]]
    failed, passed = sum(x["verdict"] == "fail" for x in honest), sum(x["status"] == 0 for x in faulty)
    found = Counter(x["verdict"] for x in faulty)
    yield (
        f"**{failed} of {len(honest)} honest providers fail, and {passed} of {len(faulty)} faulty ones pass.** "
        f"The broken rule fails for {found['fail']} of the faulty ones, is a question for {found['question']}, is only "
        f"`consistent` for {found['consistent']}, and passes for {found['pass']}."
    )
    rows = []
    for kind in dict.fromkeys(x["kind"] for x in faulty):
        sizes = sorted({x["size"] for x in faulty if x["kind"] == kind})
        tried = {size: [x["verdict"] for x in faulty if (x["kind"], x["size"]) == (kind, size)] for size in sizes}
        raised = {size: sum(x in ("fail", "question") for x in verdicts) for size, verdicts in tried.items()}
        always = [size for size in sizes if all(raised[x] == len(tried[x]) for x in sizes if x >= size)]
        smallest = "none" if not always else f"**{always[0]:g}** ({' or '.join(sorted(set(tried[always[0]])))})"
        rows.append((kind, smallest, "; ".join(f"{x:g}: {raised[x]} of {len(tried[x])}" for x in sizes)))
    yield table(("Fault", "Smallest that was always raised", "Raised, by size"), rows)
