"""MN-01: the pure factor portfolio, which the index tracks."""

import numpy as np
import pandas as pd

from indexlib import parts
from indexlib.parts import InputError, RiskModel, Snapshot
from indexlib.rulebooks.market_neutral.parameters import Parameters

PLAUSIBLE_EXPOSURE = (0.2, 5.0)
"""A given portfolio's exposure to its own style. Outside this it has the wrong sign,
scale or factor."""


def benchmark(p: Parameters, snapshot: Snapshot, parent: pd.Series) -> pd.Series:
    """The user-supplied pure factor portfolio, or else ours, with the sign of MN-04."""
    if p.target not in (styles := snapshot.model.factors("style")):
        choose = "Add it to the risk model."
        if styles:
            choose = f"Choose one with --set target=NAME: {', '.join(styles)}."
        raise InputError(
            f"MN-04: {snapshot.file_name('exposures')} has no style {p.target} on "
            f"{snapshot.date:%Y-%m-%d}.{parts.did_you_mean(p.target, styles)} {choose}"
        )
    holdings = given_portfolio(snapshot, p.target)
    if holdings is None:
        holdings = pure_factor_portfolio(
            snapshot.model, parent, p.target, p.regression_power
        )
    return p.sign * holdings


def pure_factor_portfolio(
    model: RiskModel, parent: pd.Series, target: str, power: float
) -> pd.Series:
    """MN-01: the pure factor portfolio has exposure 1 to the target, and 0 to every
    other factor but currencies.

    Of all such holdings h it has the least `Σ h² ÷ b^power`, where b is the parent's
    weight. A missing exposure counts as 0.
    """
    exposures = model.on(parent.index).exposures
    exposures = exposures.drop(columns=model.factors("currency")).fillna(0.0)
    wanted = (exposures.columns == target).astype(float)
    scale = parent.to_numpy() ** (power / 2)
    solution = np.linalg.lstsq(exposures.to_numpy().T * scale, wanted, rcond=1e-10)[0]
    holdings = scale * solution
    missed = np.abs(holdings @ exposures.to_numpy() - wanted) > 1e-7
    if missed.any():
        raise InputError(
            f"MN-01: in the risk model of {model.date:%Y-%m-%d}, no portfolio of the "
            f"parent has exposure to {target} alone: it cannot be told apart from "
            f"{parts.first_few(exposures.columns[missed])}. Drop the factor that "
            "repeats it, or give the table pure_factor."
        )
    return pd.Series(holdings, parent.index)


def given_portfolio(snapshot: Snapshot, target: str) -> pd.Series | None:
    """The target's rows in the table `pure_factor`, or None where it has none.

    The result says which portfolio was used, and how pure it is.
    """
    model, table = snapshot.model, snapshot.pure_factor()
    if table is None or (rows := table[table["factor"] == target]).empty:
        if snapshot.has_table("pure_factor"):
            remark = "pure_factor has no such portfolio, so ours is used"
            snapshot.note("MN-01", remark, target)
        return None
    ids = pd.Index(rows["id"], dtype="str", name="id")
    holdings = pd.Series(rows["weight"].to_numpy(), ids)
    holdings, dated = holdings[holdings != 0], f"{rows['date'].iloc[0]:%Y-%m-%d}"
    if len(uncovered := holdings.index.difference(model.ids)):
        raise InputError(
            f"{snapshot.file_name('pure_factor')} holds {parts.first_few(uncovered)}, "
            f"for which {snapshot.file_name('specific_risk')} has no row on "
            f"{snapshot.date:%Y-%m-%d}. Add one for each."
        )
    exposure = target_exposure(model, holdings, target)
    if not PLAUSIBLE_EXPOSURE[0] < exposure < PLAUSIBLE_EXPOSURE[1]:
        raise InputError(
            f"{snapshot.file_name('pure_factor')}: the {target} portfolio of {dated} "
            f"has an exposure of {exposure:.3g} to {target}, and MN-01 asks for 1. "
            "Give its weights as fractions, for an exposure of +1 whatever the "
            "index's sign."
        )
    remark = "the given pure factor portfolio is used"
    snapshot.note("MN-01", remark, f"{target}, {dated}", len(holdings))
    snapshot.note(
        "MN-01", "the given portfolio's exposure", target, exposure, "exposure"
    )
    return holdings


def target_exposure(model: RiskModel, weights: pd.Series, target: str) -> float:
    """The portfolio's exposure to the target style. A missing exposure counts as 0."""
    return float((weights * model.exposures[target].reindex(weights.index)).sum())
