"""The Python calls: pandas objects in and out, labelled by id and date."""

from indexlib.tools.api.outcomes import History, Review
from indexlib.tools.api.reviewing import Reconciliation, compare, explain, reconcile
from indexlib.tools.api.rulebooks import Rulebook, index_levels, rulebook
from indexlib.tools.api.saved import read_result

__all__ = [
    "History",
    "Reconciliation",
    "Review",
    "Rulebook",
    "compare",
    "explain",
    "index_levels",
    "read_result",
    "reconcile",
    "rulebook",
]
