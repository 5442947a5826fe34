"""Work on finished results. Each may be a `Review`, a `History`, a `Result` or a result folder's path."""

from dataclasses import dataclass, replace
from html import escape
from pathlib import Path

import pandas as pd

from indexlib.errors import InputError
from indexlib.market.market import Market
from indexlib.tools.api.outcomes import History, Review
from indexlib.tools.audit import compare as comparing
from indexlib.tools.audit.reconcile import Findings, check_column, reconcile_levels, reconcile_weights
from indexlib.tools.files.arguments import reads_arguments
from indexlib.tools.files.levels import GivenLevels, read_levels
from indexlib.tools.files.weights import Given, holdings
from indexlib.tools.files.writing import whole_files
from indexlib.tools.results import explain as explaining
from indexlib.tools.results.folder import read_result
from indexlib.tools.results.result import Result, rows_of
from indexlib.tools.show.reconciliation import is_reconciliation_page, reconciliation_chart, reconciliation_page

Finished = Review | History | Result | Path | str


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reconciliation(Findings):
    """Ours beside the published figures. It has `ok`, `text`, `first_break`, `cause` and a `table` of differences in
    basis points, by date or id. In a notebook it shows its chart."""

    def save(self, file: Path | str) -> None:
        """Writes the finding and its chart as one HTML page."""
        if Path(file).suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{file} is left as it is: the chart is a web page. Give a name that ends in .html.")
        path = Path(file)
        if path.exists() and not (path.is_file() and is_reconciliation_page(path.read_bytes())):
            raise InputError(f"{file} is left as it is, because it is no chart of ours. Give a new name.")
        with whole_files(path.parent, [path.name]) as draft:
            (draft / path.name).write_bytes(reconciliation_page(self).encode())

    def _repr_html_(self) -> str:
        return "".join(f"<p>{escape(line)}</p>" for line in self.text.splitlines()) + reconciliation_chart(self)


@reads_arguments
def explain(result: Finished, month: str, id: str) -> explaining.Explanation:
    """Why a security has its weight in one review. The answer has `text`, and `amounts`: alpha, the cost of risk and
    each binding limit's charge."""
    return explaining.explain(_opened(result), month, id)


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
    ours = _opened(result)
    if weights is not None and month is not None and levels is None and column is None:
        effective = pd.Timestamp(rows_of(ours, "reviews.csv", month)["effective"].item())
        published = holdings(market, weights, "The published weights", month, effective)
        found, notes = reconcile_weights(ours, published, month, tolerance_bp), published.notes
    elif levels is not None and column is not None and weights is None and month is None:
        check_column(ours, column)
        series = read_levels(levels, name, prefer=column)
        found, notes = reconcile_levels(ours, series, column, tolerance_bp), series.notes
    else:
        raise InputError("Give what to reconcile: --weights with --month, or else --levels with --column.")
    return Reconciliation(**vars(replace(found, text="\n".join([found.text, *notes]))))


def compare(first: Finished, second: Finished) -> pd.DataFrame:
    """What changed between two results: a row for each difference, as `what, month, subject, first, second,
    difference`. The table's `attrs["summary"]` sums them up in sentences."""
    return comparing.compare(_opened(first), _opened(second))


def _opened(result: Finished) -> Result:
    if isinstance(result, Review | History):
        return result.result
    return result if isinstance(result, Result) else read_result(result)
