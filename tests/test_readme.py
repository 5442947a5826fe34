"""The README's figures are those that were last measured."""

import json
import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
README = " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())


def measured(name):
    return json.loads((ROOT / f"tests/benchmarks/results/{name}.json").read_bytes())


def row(name, words):
    return next(each for each in measured(name)["rows"] if words in each["work"])


def seconds_of_a_run():
    return round(float(row("beside_a_run", "`indexlib validate`")["detail"].split()[-2]))


def test_the_counts_of_planted_changes():
    count = Counter(each["outcome"] for each in measured("mutations")["changes"])
    assert f"Of {count.total()} random changes" in README
    assert f" {count['assertion'] + count['baseline'] + count['test']} were seen to alter a result" in README
    assert f"the book's assertions caught {count['assertion']} of those" in README


def test_the_error_rates():
    providers = measured("error_rates")["providers"]
    honest, faulty = ([x for x in providers if bool(x["kind"]) == is_faulty] for is_faulty in (False, True))
    assert f"failed {sum(x['verdict'] == 'fail' for x in honest)} of {len(honest)} honest" in README
    assert f"passed {sum(x['status'] == 0 for x in faulty)} of {len(faulty)} faulty" in README
    assert f"For {sum(x['verdict'] in ('consistent', 'pass') for x in faulty)} of those" in README


def test_the_figures_of_speed_and_memory():
    assert f"take about {seconds_of_a_run()} seconds," in README
    assert f"Validating them takes {row('beside_a_run', '`indexlib validate`')['measured']} as a run," in README
    assert f"and {row('beside_a_run', 'another vendor')['measured']} on another vendor's data" in README
    assert f"solved {row('review_against_cvxpy', 'in factor form')['figure']:.0f} times as fast" in README
    page = (ROOT / "chapters/reference/performance.md").read_text(encoding="utf-8")
    assert re.search(r"takes up to [\d.]+ GB", page)[0] in README


def test_the_gap_to_the_dow_is_that_of_the_trust_page():
    trust = (ROOT / "chapters/reference/trust.md").read_text(encoding="utf-8")
    closes, gap = re.search(r"Average, (\S+ closes) .* (median gap of \S+ basis points)", trust).groups()
    assert f"{closes} of the Dow" in README
    assert gap in README
