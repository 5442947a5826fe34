"""Each rulebook's three-year run on its sample, with levels and checks, beside the time spent inside Clarabel."""

import time
from dataclasses import replace

import clarabel
import cvxpy  # noqa: F401  (imported before the clock starts)

import indexlib
from indexlib.rulebooks import NAMES
from tests.benchmarks.measure import record, slower, timed


class Clocked:
    """Clarabel's solver, with the CPU time of its set-up and its solving added up."""

    real, seconds = clarabel.DefaultSolver, 0.0

    def __init__(self, *problem):
        self.solver = self._clocked(Clocked.real, *problem)

    def solve(self):
        return self._clocked(self.solver.solve)

    @staticmethod
    def _clocked(work, *arguments):
        start = time.process_time()
        result = work(*arguments)
        Clocked.seconds += time.process_time() - start
        return result


def main():
    clarabel.DefaultSolver, rows = Clocked, []
    for name in NAMES:
        rulebook = indexlib.rulebook(name)
        market, Clocked.seconds = replace(indexlib.sample_market(rulebook.sample)), 0.0  # with nothing worked out yet
        whole, is_sound = timed(lambda rulebook=rulebook, market=market: rulebook.run(market).ok)
        assert is_sound
        rows.append(slower(f"A three-year run of `{name}`, beside its time inside Clarabel", whole, Clocked.seconds, 3))
    record("run_overhead", rows)


if __name__ == "__main__":
    main()
