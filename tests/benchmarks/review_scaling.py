"""A first Paris-aligned review of 9,000 securities beside one of 900: screens, scores, limits, solving and checks.

Each size is measured in a process of its own, which reads its market from the cache and does nothing else.
"""

import indexlib
from tests.benchmarks.measure import alone, peak_gigabytes, record, row, slower, timed


def market_of(securities):
    return indexlib.sample_market("world", securities=securities, years=1)


def generate(securities):
    market_of(securities)


def measure(securities):
    rulebook, market = indexlib.rulebook("paris-aligned"), market_of(securities)
    total = 0.0
    for month in (months := rulebook.months(market)):
        seconds, is_sound = timed(lambda month=month: (r := rulebook.review(market, month)).ok and r.step == 0, 2)
        assert is_sound, f"The review {month} of {securities} securities is not solved at step 0."
        total += seconds
    return total / len(months), peak_gigabytes()


def main():
    for securities in (900, 9000):
        alone(generate, securities)
    (small, _), (large, memory) = alone(measure, 900), alone(measure, 9000)
    rows = [
        slower("A Paris-aligned review of 9,000 securities, beside one of 900", large, small, 12),
        row("Its peak memory, with the market and Python", memory, "{:.2f} GB", at_most=1),
    ]
    record("review_scaling", rows)


if __name__ == "__main__":
    main()
