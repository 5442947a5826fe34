"""The search for one task: round the relaxation, dive from it, then branch. Every loop ends on a count."""

import heapq
from contextlib import suppress
from itertools import count

import numpy as np

from indexlib.optimise.search.choices import LONG, OUT, SHORT, SearchTask, all_options, fits, only, rounded
from indexlib.optimise.search.nodes import Node, Stalled, first_working_set, relax
from indexlib.optimise.tolerances import ABSOLUTE_GAP, HIGHEST_COST, LOWEST_COST, OPTIMALITY_GAP

FEW = 40
"""With no more securities than this undecided, branching has a fair chance to finish."""
BRANCHINGS = 300
DIVE_STEPS = 30


class BranchAndBound:
    """Keeps the choices found so far, best last, and a cost that no choice can beat (infinite: there is none)."""

    def __init__(self, task: SearchTask) -> None:
        self.task, self.allowed = task, all_options(task.statement)
        self.found: list[Node] = []
        self.bound = -np.inf
        self._tried: dict[bytes, bool] = {}

    @property
    def cost(self) -> float:
        return self.found[-1].cost if self.found else np.inf

    def is_beaten(self, bound: float) -> bool:
        """Whether nothing that costs `bound` or more is worth looking for."""
        if not self.found:
            return bound == np.inf
        return bound >= self.cost - OPTIMALITY_GAP * abs(self.cost) - ABSOLUTE_GAP

    def run(self) -> None:
        root = relax(self.task, self.allowed, first_working_set(self.task, self.allowed))
        self.bound = np.inf if root is None else root.bound
        if root is None:
            return
        self.round(root)
        if not self.is_beaten(self.bound):
            self.dive(root)
        if not self.is_beaten(self.bound):
            undecided = (self._worth_trying(root).sum(axis=0) > 1).sum()
            if undecided <= FEW or not self.found:
                self.branch(root, BRANCHINGS)

    def attempt(self, choice: np.ndarray | None) -> bool:
        """Whether a choice meets the limits. It is kept if it is the best so far."""
        if choice is None:
            return False
        if choice.tobytes() not in self._tried:
            node = None
            with suppress(Stalled):
                node = relax(self.task, only(choice), only(choice))
            self._tried[choice.tobytes()] = node is not None
            if node is not None and node.cost < self.cost:
                self.found.append(node)
        return self._tried[choice.tobytes()]

    def round(self, node: Node) -> None:
        self.attempt(self._likeliest(node))

    def dive(self, node: Node) -> None:
        """Give the surer half of the split securities their side, and solve again, with ever fewer runners-up.

        No security is put out for its small share: a limit that needs a little of one name would only take a little
        of the next. Where rounding breaks a limit, the small shares that the limit needs become whole names.
        """
        runners_up, were_split = 64, np.inf
        for _ in range(DIVE_STEPS):
            split, sides = np.flatnonzero(node.is_split), LONG + node.shares[LONG:].argmax(axis=0)
            shares = node.shares[sides[split], split]
            taken = split[np.argsort(-shares, kind="stable")][: max(1, round(shares.sum() / 2))]
            if len(split) <= 3 or len(split) >= were_split or self._is_whole(node):
                choice = self._likeliest(node)
                if self.attempt(choice) or choice is None or not len(split):
                    return
                taken, sides = self._needed(node, choice) or (taken, sides)
            child = self._settled(node, taken, sides, runners_up)
            if child is None or self.is_beaten(child.cost):
                break
            node, runners_up, were_split = child, max(runners_up // 2, 8), len(split)
        if not self.found:
            self.round(node)

    def branch(self, root: Node, branchings: int) -> None:
        """Split the node with the least bound on one security, until none is left that could be better."""
        order = count()
        waiting = [(root.bound, next(order), root)]
        closed = np.inf  # the least bound of the parts that are not explored further
        for turn in range(branchings):
            if not waiting or self.is_beaten(waiting[0][0]):
                break
            bound, _, node = heapq.heappop(waiting)
            if self._is_whole(node) or turn % 3 == 0:  # round every third node, and dive from one in 25
                self.round(node)
            if turn % 25 == 12:
                self.dive(node)
            parts = self._parts(node)
            if self.is_beaten(bound) or parts is None:
                closed = min(closed, bound)
                continue
            for allowed in parts:
                try:
                    child = relax(self.task, allowed, node.working_set())
                except Stalled:
                    closed = min(closed, bound)
                    continue
                if child is not None:
                    heapq.heappush(waiting, (max(bound, child.bound), next(order), child))
        least_waiting = waiting[0][0] if waiting else np.inf
        self.bound = max(self.bound, min(closed, self.cost, least_waiting))

    def _likeliest(self, node: Node) -> np.ndarray | None:
        """The node rounded: options in use come first, by their share, and then the others, by reduced cost."""
        costs = node.lagrangian.reduced_costs(node.allowed)
        ranks = costs.argsort(axis=None, kind="stable").argsort().reshape(costs.shape) / costs.size
        return rounded(self.task.statement, node.allowed, np.where(node.in_use, node.shares, -ranks))

    def _is_whole(self, node: Node) -> bool:
        """Whether the relaxed weights already keep to one side each, and to the limits on names."""
        long, short = node.in_use[LONG], node.in_use[SHORT]
        return not (long & short).any() and fits(self.task.statement, np.select([long, short], [LONG, SHORT], OUT))

    def _needed(self, node: Node, choice: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The security whose share, lost in rounding, would do most to mend the broken limits; and its side."""
        with suppress(Stalled):
            broken = relax(SearchTask(self.task.statement.elastic(), None), only(choice), only(choice))
            if broken is not None:
                costs = np.maximum(broken.lagrangian.costs, LOWEST_COST)
                helps = (costs[choice, np.arange(len(choice))] - costs) * node.shares * node.in_use
                if helps[LONG:].max() > 0:
                    return np.array([helps[LONG:].max(axis=0).argmax()]), LONG + helps[LONG:].argmax(axis=0)
        return None

    def _settled(self, node: Node, securities: np.ndarray, choice: np.ndarray, runners_up: int) -> Node | None:
        """The first child to have a solution: all these take their choice, the first alone does, or it may not."""
        first = securities[:1]
        for which, options in ((securities, only(choice)), (first, only(choice)), (first, ~only(choice))):
            allowed = node.allowed.copy()
            allowed[:, which] &= options[:, which]
            with suppress(Stalled):
                if (child := relax(self.task, allowed, node.working_set(runners_up), rounds=1)) is not None:
                    return child
        return None

    def _worth_trying(self, node: Node) -> np.ndarray:
        """The options allowed, less those that dual values prove to cost more than the best choice so far."""
        reduced_costs = np.minimum(node.lagrangian.reduced_costs(node.allowed), HIGHEST_COST)
        hopeless = node.lagrangian.bound(node.allowed) + reduced_costs > self.cost
        return node.allowed & (~hopeless | node.in_use)

    def _parts(self, node: Node) -> tuple[np.ndarray, np.ndarray] | None:
        """Two masks that share out the node's options: one security takes a side, or does not."""
        allowed = self._worth_trying(node)
        is_open = allowed & (allowed.sum(axis=0) > 1) & (np.arange(3) != OUT)[:, None]
        if not is_open.any():
            self.attempt(rounded(self.task.statement, allowed, node.shares))
            return None
        doubts = node.sizes * (1 - node.shares) + node.sizes[LONG:].min(axis=0) * node.shares
        side, security = np.unravel_index(np.where(is_open, doubts, -np.inf).argmax(), allowed.shape)
        takes, declines = allowed.copy(), allowed.copy()
        takes[:, security], declines[side, security] = np.arange(3) == side, False
        return takes, declines
