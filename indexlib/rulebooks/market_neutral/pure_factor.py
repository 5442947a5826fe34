"""MN-01: the pure factor portfolio, which the index tracks."""

import numpy as np
import pandas as pd

from indexlib.parts import InputError, RiskModel, Snapshot, day_text, did_you_mean, some
from indexlib.rulebooks.market_neutral.parameters import Parameters

PLAUSIBLE_EXPOSURE = (0.2, 5.0)
"""A given portfolio's exposure to its own style. Outside this it has the wrong sign, scale or factor."""


def benchmark(p: Parameters, snapshot: Snapshot, parent: pd.Series) -> pd.Series:
    """The vendor's portfolio where there is one, and otherwise ours, with the sign of MN-04."""
    if p.target not in (styles := snapshot.model.factors("style")):
        choose = f"Choose one with --set target=NAME: {', '.join(styles)}." if styles else "Add it to the risk model."
        raise InputError(
            f"MN-04: {snapshot.file_name('exposures')} has no style {p.target} on {day_text(snapshot.date)}."
            f"{did_you_mean(p.target, styles)} {choose}"
        )
    holdings = given_portfolio(snapshot, p.target)
    if holdings is None:
        holdings = pure_factor_portfolio(snapshot.model, parent, p.target, p.regression_power)
    return p.sign * holdings


def pure_factor_portfolio(model: RiskModel, parent: pd.Series, target: str, power: float) -> pd.Series:
    """The least `Σ h² ÷ b^power` with exposure 1 to the target, and 0 to every other factor but currencies."""
    exposures = model.on(parent.index).exposures.drop(columns=model.factors("currency")).fillna(0.0)
    scale, wanted = parent.to_numpy() ** (power / 2), (exposures.columns == target).astype(float)
    holdings = scale * np.linalg.lstsq(exposures.to_numpy().T * scale, wanted, rcond=1e-10)[0]
    if (missed := np.abs(holdings @ exposures.to_numpy() - wanted) > 1e-7).any():
        raise InputError(
            f"MN-01: in the risk model of {day_text(model.date)}, no portfolio of the parent has exposure to {target} "
            f"alone: it cannot be told apart from {some(exposures.columns[missed])}. Drop the factor that repeats it, "
            "or give the table pure_factor."
        )
    return pd.Series(holdings, parent.index)


def given_portfolio(snapshot: Snapshot, target: str) -> pd.Series | None:
    """The target's rows in the table `pure_factor`. The result says which portfolio was used, and how pure it is."""
    model, table = snapshot.model, snapshot.pure_factor()
    if table is None or (rows := table[table["factor"] == target]).empty:
        if snapshot.has_table("pure_factor"):
            snapshot.note("MN-01", "pure_factor has no such portfolio, so ours is used", target)
        return None
    holdings = pd.Series(rows["weight"].to_numpy(), pd.Index(rows["id"], dtype="str", name="id"))
    holdings, dated = holdings[holdings != 0], day_text(rows["date"].iloc[0])
    if len(uncovered := holdings.index.difference(model.ids)):
        raise InputError(
            f"{snapshot.file_name('pure_factor')} holds {some(uncovered)}, for which "
            f"{snapshot.file_name('specific_risk')} has no row on {day_text(snapshot.date)}. Add one for each."
        )
    exposure = target_exposure(model, holdings, target)
    if not PLAUSIBLE_EXPOSURE[0] < exposure < PLAUSIBLE_EXPOSURE[1]:
        raise InputError(
            f"{snapshot.file_name('pure_factor')}: the {target} portfolio of {dated} has an exposure of "
            f"{exposure:.3g} to {target}, and MN-01 asks for 1. Give its weights as fractions, for an exposure of +1 "
            "whatever the index's sign."
        )
    snapshot.note("MN-01", "the given pure factor portfolio is used", f"{target}, {dated}", len(holdings))
    snapshot.note("MN-01", "the given portfolio's exposure", target, exposure, "exposure")
    return holdings


def target_exposure(model: RiskModel, weights: pd.Series, target: str) -> float:
    return float((weights * model.exposures[target].reindex(weights.index)).sum())
