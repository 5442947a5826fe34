"""Our weights or levels beside the published ones: the differences in basis points, and where they start."""

import numpy as np
import pandas as pd

from indexlib.engine.context import Dates
from indexlib.errors import InputError, did_you_mean, some
from indexlib.limits.problem import TOLERANCE
from indexlib.market.asof import day_text
from indexlib.market.market import Market
from indexlib.tools.audit.causes import CAUSES, Comparison
from indexlib.tools.audit.pair import BP
from indexlib.tools.audit.validate.matching import weights_of_review
from indexlib.tools.audit.validate.reading import as_rounded
from indexlib.tools.audit.validate.reviews import off_its_date
from indexlib.tools.files.levels import GivenLevels, read_levels
from indexlib.tools.files.weights import Given
from indexlib.tools.results.result import Result, rows_of
from indexlib.tools.show.reconciliation import Reconciliation

MOST_BREAKS = 5
SAME_SCALE = 1.25
"""Weights that are this many times larger or smaller than ours in all are in another unit, or lack a leg."""
MUCH_NEARER = 4
"""Weights are another review's where they lie this many times nearer to it."""


def reconcile_levels(
    result: Result, levels: GivenLevels, column: str, name: str, tolerance_bp: float | None
) -> Reconciliation:
    _check_tolerance(tolerance_bp)
    _check_column(result, column)
    published = read_levels(levels, name, prefer=column)
    pair = Comparison(
        result=result,
        column=column,
        published=published,
        weights_rounding=_weights_rounding(result),
        tolerance=None if tolerance_bp is None else tolerance_bp * BP,
    )
    table, gap = pair.table, pair.table["difference_bp"]
    lines = [f"{published.source} beside our {column}, on {len(table)} days.", pair.tracking]
    lines += ["The data is synthetic."] if result.manifest["synthetic"] else []
    if left_out := published.levels.count() - len(table):
        lines.append(f"Published days on which we have no level are left out: {left_out}.")
    lines += [pair.noise_in_words] if not pair.agrees and pair.noise.daily else []
    day, cause, sentences = None, "", list[str]()
    if pair.agrees:
        within = "rounding" if tolerance_bp is None else "the tolerance"
        lines.append(f"They agree: the largest difference, {gap.abs().max():.3f} basis points, is within {within}.")
    elif not pair.breaks:
        cause = "unknown" if pair.is_blind else ""
        lines.append("So the levels settle nothing." if pair.is_blind else "They agree, within that noise.")
    else:
        in_all, in_a_day = pair.rounding.in_all / BP, np.append(0, pair.rounding.in_a_day) / BP
        is_over = (gap.abs() > in_all) | (gap.diff().abs() > in_a_day)
        day = pair.breaks[0].date if pair.noise.daily else is_over.idxmax()
        lines.append(f"They first differ on {day_text(day)}, where the gap is {gap[day]:+.3f} basis points.")
        cause, sentences = _cause_in_levels(pair)
    text, synthetic = "\n".join([" ".join(lines), *sentences, *published.notes]), result.manifest["synthetic"]
    return Reconciliation(ok=not cause, first_break=day, cause=cause, text=text, table=table, synthetic=synthetic)


def _weights_rounding(result: Result) -> float:
    """That of the weights on which the result was run, which is what its checks allow a single security."""
    if "weights" not in result.manifest["given"]:
        return 0.0
    checks = result.tables["checks.csv"]
    is_of_one = checks["subject"].isin(set(result.tables["weights.csv"]["id"])) & (checks["rounding_allowance"] > 0)
    return float(checks["rounding_allowance"][is_of_one].min()) if is_of_one.any() else 0.0


def _cause_in_levels(pair: Comparison) -> tuple[str, list[str]]:
    """The cause of the largest break, and a sentence for each of the largest."""
    if other := pair.other_series:
        sentence = f"the published series is not our {pair.column}, but our {other}. Give --column {other}."
        return "variant", [f"Likely cause: {sentence}"]
    largest, *others = sorted(pair.breaks, key=lambda each: -abs(each.size))
    sentences = [f"Likely cause: {largest.explanation}"]
    sentences += [f"Also, on {day_text(x.date)} ({x.size / BP:+.2f}): {x.explanation}" for x in others[:MOST_BREAKS]]
    if others[MOST_BREAKS:]:
        sentences.append(f"There are {len(others) - MOST_BREAKS} smaller breaks, which `indexlib validate` lists.")
    if pair.is_rough:
        sentences.append(f"But {pair.column} is geared, so sizes are rough: reconcile the series under it first.")
    if largest.cause == "unexplained":
        sentences.append("Make sure that the run is on the provider's own weights (run --weights).")
    return CAUSES[largest.cause].reconciled, sentences


def _check_column(result: Result, column: str) -> None:
    if "levels.csv" not in result.tables:
        raise InputError("The result is a single review, and has no levels. Reconcile levels with the result of a run.")
    if column not in (columns := list(result.tables["levels.csv"].columns[1:])):
        raise InputError(
            f"The result has no series {column}.{did_you_mean(column, columns)} Choose from: {', '.join(columns)}."
        )


def reconcile_weights(
    result: Result, weights: Given, month: str, tolerance_bp: float | None, market: Market | None
) -> Reconciliation:
    _check_tolerance(tolerance_bp)
    if rows_of(result, "reviews.csv", month)["status"].item() == "cancelled":
        raise InputError(
            f"Our review {month} is cancelled, so it chose no weights. Choose another, or compare the dates."
        )
    reviews = result.tables["reviews.csv"].itertuples()
    calendar = {x.month: Dates(month=x.month, data_date=x.data_date, effective=x.effective) for x in reviews}
    effective, published = weights_of_review(market, weights, "The published weights", calendar, month)
    allowed = as_rounded(published).rounding + TOLERANCE if tolerance_bp is None else tolerance_bp * BP
    ours = rows_of(result, "weights.csv", month).set_index("id")["weight"]
    table = pd.DataFrame({"ours": ours, "published": published.weights}).fillna(0.0).rename_axis("id")
    table = table[(table != 0).any(axis="columns")]
    gap = table["published"] - table["ours"]
    differs = gap.abs() > allowed
    screens, bounds = _remarks(result, month, table, allowed)
    screens, bounds = screens.where(differs), bounds.where(differs & screens.isna())
    remarks = screens.fillna(bounds).fillna("within its bounds").where(differs, "")
    largest_first = gap.abs().sort_values(ascending=False, kind="stable").index
    table = table.assign(difference_bp=gap / BP, remark=remarks).loc[largest_first]
    lines = [f"{published.source} beside our weights of {month}."]
    lines += ["The data is synthetic."] if result.manifest["synthetic"] else []
    about = {"table": table, "synthetic": result.manifest["synthetic"]}
    causes = []
    if differs.any():
        lines.append(
            f"{differs.sum()} of {len(table)} weights differ by more than {allowed / BP:.3g} basis points, and "
            f"{gap.abs().sum() / 2:.2%} of the index lies elsewhere. The largest difference is that of "
            f"{table.index[0]}: {table['difference_bp'].iloc[0]:+.1f} basis points (published less ours)."
        )
        cause, sentence = _cause_in_weights(result, month, table, screens, bounds)
        causes.append((cause, f"Likely cause: {sentence}"))
    else:
        lines.append(f"They agree: the largest difference is {gap.abs().max() / BP:.3f} basis points.")
    if effective not in (None, due := calendar[month].effective):
        causes.append(("review date", f"But the dates differ. {off_its_date(due, effective)}"))
    text = "\n".join([" ".join(lines), *(sentence for _, sentence in causes), *published.notes])
    return Reconciliation(ok=not causes, cause=causes[0][0] if causes else "", text=text, **about)


def _remarks(result: Result, month: str, table: pd.DataFrame, allowed: float) -> tuple[pd.Series, pd.Series]:
    """For each published weight, what our screens and what our bounds have against it. Empty where nothing."""
    scores, bounds = (
        rows_of(result, name, month).set_index("id").reindex(table.index) for name in ("scores.csv", "bounds.csv")
    )
    theirs, excluded = table["published"], scores["excluded_by"].fillna("")
    screened_out = [
        (scores["parent_weight"].isna() & (theirs != 0), "not in our parent"),
        ((excluded != "") & (theirs != 0), "we exclude it under " + excluded),
    ]
    out_of_bounds = [
        (theirs > bounds["upper"] + allowed, "above the bound of " + bounds["upper_rule"]),
        (theirs < bounds["lower"] - allowed, "below the bound of " + bounds["lower_rule"]),
    ]
    nothing = pd.Series(index=table.index, dtype="str")
    return nothing.case_when(screened_out), nothing.case_when(out_of_bounds)


def _cause_in_weights(
    result: Result, month: str, table: pd.DataFrame, screens: pd.Series, bounds: pd.Series
) -> tuple[str, str]:
    theirs, size = table["published"], table["ours"].abs().sum()
    if size and not 1 / SAME_SCALE < (scale := theirs.abs().sum() / size) < SAME_SCALE:
        words = f"the published weights are {scale:.4g} times the size of ours."
        return "scale", f"{words} Check for percentages, or a missing leg."
    every = {name: rows.set_index("id")["weight"] for name, rows in result.tables["weights.csv"].groupby("month")}
    apart = pd.Series({name: ours.sub(theirs, fill_value=0.0).abs().sum() for name, ours in every.items()})
    if month in apart and apart.min() < apart[month] / MUCH_NEARER:
        words = "they are the weights of another review."
        return "review date", f"{words} They lie much nearer to ours of {apart.idxmin()}."
    for cause, remarks, words in (
        ("screen", screens, "the provider's parent or screening data is not ours"),
        ("bounds", bounds, "the provider reached another ladder step, or its weights stand at another close"),
    ):
        if len(found := remarks.reindex(table.index).dropna()):
            return cause, f"{words}: {some(f'{security} ({remark})' for security, remark in found.items())}."
    return "optimiser", (
        "another optimiser or risk model, since every published weight is eligible and within its bounds. Use verify "
        "to see whether they meet every limit, and how near their objective is to the best."
    )


def _check_tolerance(tolerance_bp: float | None) -> None:
    if tolerance_bp is not None and not 0 <= tolerance_bp < np.inf:
        raise InputError(f"The tolerance cannot be {tolerance_bp:g}. Give it in basis points, as in 0.5.")
