"""Work on finished results. Each may be a `Review`, a `History`, a `Result` or a result folder's path."""

from pathlib import Path

import pandas as pd

from indexlib.errors import InputError
from indexlib.market.market import Market
from indexlib.tools.api.outcomes import History, Review
from indexlib.tools.files.arguments import reads_arguments
from indexlib.tools.files.levels import GivenLevels
from indexlib.tools.files.weights import Given
from indexlib.tools.results import explain as explaining
from indexlib.tools.results.folder import read_result
from indexlib.tools.results.result import Result
from indexlib.tools.show.reconciliation import Reconciliation

Finished = Review | History | Result | Path | str


@reads_arguments
def explain(result: Finished, month: str, id: str) -> explaining.Explanation:
    """Why a security has its weight in one review. The answer has `text`, and `amounts`: alpha, the cost of risk and
    each binding limit's charge."""
    return explaining.explain(opened(result), month, id)


@reads_arguments
def reconcile(
    result: Finished,
    *,
    weights: Given | None = None,
    month: str | None = None,
    levels: GivenLevels | None = None,
    column: str | None = None,
    name: str = "",
    tolerance_bp: float | None = None,
    market: Market | None = None,
) -> Reconciliation:
    """Compares with the published `weights` of a `month`, or with published `levels` for our series `column`.

    Where a file of levels holds several series, `name` picks one. What may differ follows from the published figures'
    decimals, unless `tolerance_bp` is given. Weights by ISIN or the like need the `market`.
    """
    from indexlib.tools.audit.reconcile import reconcile_levels, reconcile_weights  # a review needs nothing of audit

    if weights is not None and month is not None and levels is None and column is None:
        return reconcile_weights(opened(result), weights, month, tolerance_bp, market)
    if levels is not None and column is not None and weights is None and month is None:
        return reconcile_levels(opened(result), levels, column, name, tolerance_bp)
    raise InputError("Give what to reconcile: --weights with --month, or else --levels with --column.")


def compare(first: Finished, second: Finished) -> pd.DataFrame:
    """What changed between two results: a row for each difference, as `what, month, subject, first, second,
    difference`. The table's `attrs["summary"]` sums them up in sentences."""
    from indexlib.tools.audit import compare as comparing

    return comparing.compare(opened(first), opened(second))


def opened(result: Finished) -> Result:
    if isinstance(result, Review | History):
        return result.result
    return result if isinstance(result, Result) else read_result(result)
