"""The likely cause of a gap between two level series.

A wrong fee, rate or tax, or one missed dividend, leaves a gap of a known shape, so each is tried against the whole
gap. Where none fits, the cause is looked for among the events and reviews of the day on which it opens.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from indexlib.levels.ledger import SIGNS
from indexlib.market.actions import SHARE_CHANGES
from indexlib.market.asof import day_text
from indexlib.results.result import Result

BP = 1e-4
DAYS_AFTER_THE_BREAK = (100_000, 60, 15, 3)
"""A second fault spoils the fit, so ever shorter spans are tried. The last is too short to show a steady cause."""
MISFIT = 0.02
"""Beyond rounding, a cause may leave this share of the gap unexplained."""
GEARED_MISFIT = 0.15


@dataclass(frozen=True, eq=False)
class FittedCause:
    cause: str
    sentence: str
    gap: np.ndarray
    """What the gap would be."""


def likely_cause(result: Result, column: str, gap: pd.Series, allowed: pd.Series, day: pd.Timestamp) -> tuple[str, str]:
    """`gap` is the log of published over ours, and `day` the first on which it is more than `allowed`."""
    at, is_geared = gap.index.get_loc(day), column in result.manifest["geared"]
    jump = float(np.expm1(gap.iloc[at] - gap.iloc[at - 1]))
    same_day, paid = (
        list(_on_the_day(result, column, gap.index[at - 1], day, jump)),
        _dividends(result, column, gap.index),
    )
    rough = f" But {column} is geared, so sizes are rough: reconcile the series under it first." if is_geared else ""
    for after in DAYS_AFTER_THE_BREAK:
        part, noise = gap.iloc[: at + after + 1], allowed.iloc[: at + after + 1].to_numpy()
        fits = [*_variants(result, column, part), *_one_dividend(paid, part, at, float(noise[at]), is_geared)]
        if after > DAYS_AFTER_THE_BREAK[-1]:
            fits += [*_accruals(result, column, part, is_geared), *_taxes(paid, part, is_geared)]
        room = 1.5 * noise + (GEARED_MISFIT if is_geared else MISFIT) * part.abs().max()
        fitting = [fit for fit in fits if (np.abs(fit.gap - part.to_numpy()) <= room).all()]
        if fitting:
            errors = [np.std(fit.gap - part.to_numpy()) for fit in fitting]
            best = next(fit for fit, error in zip(fitting, errors, strict=True) if error <= 1.1 * min(errors) + 1e-12)
            also = f" It could also be that {same_day[0][1]}" if same_day and best.cause == "dividend" else ""
            return best.cause, f"Likely cause: {best.sentence}{also}{rough}"
    if same_day:
        return same_day[0][0], f"Likely cause: {same_day[0][1]}" + "".join(
            f" Or else {x}" for _, x in same_day[1:3]
        ) + rough
    return "unknown", (
        "No dividend, event, review, tax or fee explains it. Compare that day's prices and exchange rates, and "
        "make sure that the run is on the provider's own weights (run --weights)."
    )


def _dividends(result: Result, column: str, days: pd.DatetimeIndex) -> pd.DataFrame:
    """Each dividend as a share of the series, with the place of the shared day on which it shows."""
    paid = result.tables["dividends_applied.csv"]
    paid = paid[(paid["date"] > days[0]) & (paid["date"] <= days[-1])]
    paid = _within_leg(result, column, paid, ["gross", "net"])
    levels = result.tables["levels.csv"].set_index("date")[column]
    growth = paid["date"].map(levels / levels.shift())  # the gap is measured against the level at the day's end
    return paid.assign(gross=paid["gross"] / growth, net=paid["net"] / growth, place=days.searchsorted(paid["date"]))


def _within_leg(result: Result, column: str, rows: pd.DataFrame, shares: list[str]) -> pd.DataFrame:
    """A leg's own level is that of a long basket, so signed shares of the index become shares of the leg."""
    if rows.empty or column not in SIGNS:
        return rows
    holdings = result.tables["holdings.parquet"]
    size = holdings[holdings["weight"] * SIGNS[column] > 0].groupby("date")["weight"].sum().shift()
    rows = rows[rows[shares[0]] * SIGNS[column] > 0]
    return rows.assign(**{name: rows[name] / rows["date"].map(size) for name in shares})


def _variants(result: Result, column: str, gap: pd.Series) -> Iterator[FittedCause]:
    levels = result.tables["levels.csv"].set_index("date").loc[gap.index]
    for other, ratio in levels.drop(columns=column).div(levels[column], axis="index").items():
        if (ratio > 0).all():
            sentence = f"the published series is not our {column}, but our {other}. Give --column {other}."
            yield FittedCause("variant", sentence, np.log(ratio / ratio.iloc[0]).to_numpy())


def _one_dividend(paid: pd.DataFrame, gap: pd.Series, at: int, noise: float, is_geared: bool) -> Iterator[FittedCause]:
    """A dividend near the size of the rounding can take some days to show as a break."""
    if is_geared:
        size, fitted = _fitted(gap, np.where(np.arange(len(gap)) >= at, 1.0, 0.0))
        same_day = paid[(paid["place"] == at) & (size / paid["net"]).abs().between(0.2, 4)]
        if len(same_day):
            ids = " or ".join(same_day.sort_values("net", key=abs, ascending=False)["id"][:3])
            yield FittedCause(
                "dividend",
                f"the dividend of {ids} on {day_text(gap.index[at])} differs in the published series.",
                fitted,
            )
        return
    earliest = at if abs(gap.iloc[at]) > 3 * noise else at - 20
    for row in paid[paid["place"].between(earliest, at)].itertuples():
        since = np.arange(len(gap)) >= row.place
        for amount in (row.net, row.gross):
            for sign, fault in ((-1, "misses"), (1, "counts once more than we do")):
                sentence = (
                    f"the published series {fault} the dividend of {row.id} on {day_text(row.date)}, which is worth "
                    f"{abs(amount) / BP:.3f} basis points."
                )
                yield FittedCause("dividend", sentence, sign * amount * since)


def _taxes(paid: pd.DataFrame, gap: pd.Series, is_geared: bool) -> Iterator[FittedCause]:
    """Some indexes tax the dividends of both legs, and some those of the long leg alone."""
    paid = paid[paid["place"] < len(gap)]
    for taxed in (paid[paid["gross"] > 0], paid):
        for country, rows in [*taxed.groupby("domicile"), ("", taxed)]:
            if rows["place"].nunique() < 2:
                continue
            change, fitted = _fitted(gap, -np.bincount(rows["place"], rows["gross"], len(gap)).cumsum())
            ours = 1 - rows["net"].abs().sum() / rows["gross"].abs().sum()
            by = "" if is_geared else f"about {round(abs(change) * 100, 0 if abs(change) > 0.05 else 1):g} points "
            sentence = (
                f"the withholding tax on dividends{f' from {country}' if country else ''} is {by}"
                f"{'higher' if change > 0 else 'lower'} in the published series. Our table has {ours:.1%}."
            )
            if abs(change) < (3 if is_geared else 1.05):
                yield FittedCause("tax rate", sentence, fitted)


def _accruals(result: Result, column: str, gap: pd.Series, is_geared: bool) -> Iterator[FittedCause]:
    """What builds up with time: a fee or the interest on cash, over calendar days or over business days."""
    parameters, levels = result.manifest["parameters"], result.tables["levels.csv"].set_index("date")
    calendar_days = (gap.index - gap.index[0]).days.to_numpy()
    fee, fitted = _fitted(gap, -calendar_days / 365)
    if ours := parameters.get("day_count"):
        other = 360 + 365 - int(ours)
        expected = parameters["fee"] * 365 * (1 / other - 1 / int(ours))
        if expected and abs(fee / expected - 1) < 0.1:
            yield FittedCause(
                "day count", f"the published fee accrues on Actual/{other}, and ours on Actual/{ours}.", fitted
            )
    if "cash" in levels:
        interest = np.log(levels["cash"][gap.index] / levels["cash"][gap.index[0]]).to_numpy()
        share, by_interest = _fitted(gap, interest)
        invested = result.tables["holdings.parquet"].groupby("date")["weight"].sum().mean()
        for part in (1.0, -1.0, 1 - invested, -invested):  # cash itself, an excess return, the index, or both
            if abs(share / (part * (360 / 365 - 1)) - 1) < 0.1:
                yield FittedCause(
                    "day count", "the published interest accrues on Actual/365, and ours on Actual/360.", by_interest
                )
    size = f"{abs(fee) / BP:.2f} basis points a year"
    if column == "cash":
        yield FittedCause(
            "rate", f"the published interest rate is {size} {'below' if fee > 0 else 'above'} ours.", fitted
        )
    verb = "loses" if fee > 0 else "gains"
    rate = " A steady gap in the interest rate would look the same." if "cash" in levels else ""
    yield FittedCause("steady fee", f"a steady fee: the published series {verb} {size} against ours.{rate}", fitted)
    if is_geared:  # its gearing blurs the weekends
        return
    fee, fitted = _fitted(gap, -np.arange(len(gap)) / 252)
    sentence = f"a fee of {abs(fee) / BP:.2f} basis points a year that accrues by business days, not calendar days."
    yield FittedCause("day count", sentence, fitted)


def _fitted(gap: pd.Series, shape: np.ndarray) -> tuple[float, np.ndarray]:
    """By least squares, with a constant for the rounding of the first published level."""
    (size, constant), *_ = np.linalg.lstsq(np.column_stack([shape, np.ones(len(shape))]), gap.to_numpy(), rcond=None)
    return float(size), size * shape + constant


def _on_the_day(
    result: Result, column: str, before: pd.Timestamp, day: pd.Timestamp, jump: float
) -> Iterator[tuple[str, str]]:
    """What happened after the last day that agreed, the likeliest first."""
    events = result.tables["events_applied.csv"]
    events = events[(events["date"] >= before) & (events["date"] <= day) & (events["weight_before"] != 0)]
    events = _within_leg(result, column, events, ["weight_before"])
    events = events.assign(move=jump / events["weight_before"]).sort_values("move", key=abs)
    is_share_change = events["type"].isin(SHARE_CHANGES)
    for row in events[is_share_change & (events["date"] > before) & events["move"].between(-1.05, 100)].itertuples():
        yield (
            "event",
            (
                f"the published series misses the {row.type.replace('_', '-')} of {row.id} on {day_text(row.date)} "
                f"({row.rule}), or has other terms for it. The gap equals a move of {row.move:+.1%} in that holding."
            ),
        )
    reviews = result.tables["reviews.csv"]
    for row in reviews[reviews["status"] == "rebalanced"].itertuples():
        first = getattr(row, "first_trade", None)
        starts = first + pd.offsets.BDay() if pd.notna(first) else row.effective
        if before < starts <= day + pd.offsets.BDay() or starts <= day <= row.effective + pd.offsets.BDay():
            yield (
                "review date",
                (
                    f"the review {row.month} takes effect {'earlier' if day < starts else 'later'} in the published "
                    f"series, or with other weights. Ours first earn a return on {day_text(starts)}."
                ),
            )
    for row in events[~is_share_change & (events["move"].abs() < 2)].itertuples():
        yield (
            "event",
            (
                f"the {row.type.replace('_', ' ')} of {row.id} on {day_text(row.date)} ({row.rule}) has another "
                "date or other terms in the published series."
            ),
        )
