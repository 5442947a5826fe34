"""A review that does not choose: it keeps the constituents, and fills their empty places from the reserve list."""

from collections.abc import Sequence

import pandas as pd

from indexlib.engine.context import Context, Inputs, Screen, State
from indexlib.engine.weighting import Weighting
from indexlib.limits.measures import Weights
from indexlib.limits.problem import Limit


def kept(context: Context, screens: Sequence[Screen], fills_places: bool) -> tuple[Screen, ...]:
    """The screens of such a review, in place of the rulebook's `screens`."""
    snapshot, dates = context.snapshot, context.dates
    always = [screen for screen in screens if screen.always and not dates.leavers]
    members = _passing(context, context.also if context.previous is None else context.previous.index, always)
    if context.previous is None:
        why = "no previous holdings"
        snapshot.note(dates.rule, "who was a constituent before the review", why, status="unchecked", kind="lapsed")
    elif fills_places and "reserves" in context.state:
        members = _filled(context, members, screens)
    elif fills_places:  # the newcomers among given weights stand in for it
        snapshot.note(dates.rule, "the reserve list", "the review that chose it is not known", status="unchecked")
        members += _passing(context, context.also.difference(members), always)
    out = pd.Series(~snapshot.parent.index.isin(members), snapshot.parent.index)
    return (*always, Screen(rule=dates.rule, name="constituents kept", out=out))


def _filled(context: Context, members: list[str], screens: Sequence[Screen]) -> list[str]:
    """Each empty place goes to the first reserve that is eligible today, and whose group is not full."""
    dates, members = context.dates, list(members)
    places = len(members) + len(dates.leavers) if dates.leavers else context.state["places"]
    quotas = [(context.snapshot.labels(by, x.rule), most) for x in screens for by, most in x.most_per.items()]
    reserves = [x for x in context.state["reserves"] if x not in members and x not in dates.leavers]
    for reserve in _passing(context, reserves, [screen for screen in screens if screen.reserves is None]):
        if len(members) < places and all((group[members] == group[reserve]).sum() < most for group, most in quotas):
            members.append(reserve)
    if len(members) < places:
        context.snapshot.note(dates.rule, "empty places that no reserve can take", "", places - len(members))
    return members


def _passing(context: Context, ids: Sequence[str], screens: Sequence[Screen]) -> list[str]:
    failed = {x for screen in screens if context.applies(screen.rule) for x in screen.out.index[screen.out]}
    return [x for x in ids if x in context.snapshot.parent.index and x not in failed]


def reserve_list(inputs: Inputs, weights: pd.Series) -> State:
    """The count of constituents and the reserve list, which stand from one review that chooses to the next."""
    if not inputs.context.chooses:
        return {name: x for name, x in inputs.context.state.items() if name in ("places", "reserves")}
    return {
        "places": int((weights != 0).sum()),
        "reserves": [x for each in inputs.screens for x in each.reserves or ()],
    }


def in_place_of_leavers(inputs: Inputs) -> Weighting:
    """The first newcomer takes the largest leaver's weight, and so on. The others shrink pro rata."""
    context, members = inputs.context, inputs.screens[-1].out.loc[lambda out: ~out].index
    assert context.previous is not None
    stayers = context.previous[context.previous.index.isin(members)]
    newcomers = [x for x in context.state.get("reserves", members) if x in members and x not in stayers]
    taken = pd.Series(dict(zip(newcomers, sorted(context.dates.leavers.values(), reverse=True), strict=False)))
    weights = pd.concat([stayers / stayers.sum() * (1 - taken.sum()), taken.astype(float)]).sort_index()
    rule = context.dates.rule
    long_only = Limit(rule=rule, name="long only", measure=Weights(), lower=0.0)
    return Weighting(context=context).then(rule, "reserves in place of leavers", weights, long_only)
