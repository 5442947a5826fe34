"""How each rulebook fares on its sample market, with the published parameters, on any seeds.

    python tests/benchmarks/sample_ladders.py [RULEBOOK ...] [--seeds 1 2 3] [--end 2023-12-31] [--reviews]

Exits with status 1 unless most reviews solve at step 0, none is held, and one of the first 12 needs the ladder.
"""

import argparse
import sys

import indexlib
from indexlib.rulebooks import NAMES
from indexlib.tools.data.sample import generate_market


def fares_well(name, seed, end, show_reviews):
    rulebook = indexlib.rulebook(name)
    history = rulebook.run(generate_market(rulebook.sample, seed=seed), end=end)
    reviews = history.reviews
    steps = reviews["step"].dropna()
    print(f"{name}, seed {seed}: {(steps == 0).sum()} of {len(reviews)} reviews at step 0")
    print("  ladder:", steps[steps > 0].astype(int).to_dict())
    print("  no rebalance:", reviews["status"][reviews["status"] != "rebalanced"].to_dict())
    print("  events that touched holdings:", history.events["type"].value_counts().to_dict(), flush=True)
    if show_reviews:
        print(reviews[["status", "step", "objective", "bound", "turnover", "names"]].to_string())
    return history.ok and (steps == 0).mean() > 0.5 and steps.iloc[:12].any() and "held" not in set(reviews["status"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rulebooks", nargs="*", default=NAMES)
    parser.add_argument("--seeds", nargs="+", type=int, default=[None])
    parser.add_argument("--end")
    parser.add_argument("--reviews", action="store_true", help="print every review")
    given = parser.parse_args()
    verdicts = [fares_well(name, seed, given.end, given.reviews) for name in given.rulebooks for seed in given.seeds]
    sys.exit(0 if all(verdicts) else 1)
