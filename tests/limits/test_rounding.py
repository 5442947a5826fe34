import numpy as np
import pandas as pd
import pytest

from indexlib.limits.check import check
from indexlib.parts import Limit, Linear, Maximise, Problem, Weights

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize(
    "sizes",
    [np.ones(300), RANDOM.lognormal(0, 1, 400), RANDOM.lognormal(0, 2.5, 9000), np.r_[np.ones(70), RANDOM.random(90)]],
    ids=["equal", "skewed", "thousands round to 0", "many at one cap"],
)
@pytest.mark.parametrize("lists_zeros", [True, False])
def test_weights_that_add_up_still_pass_once_rounded(sizes, lists_zeros):
    exact = pd.Series(sizes / sizes.sum()).rename(str)
    limits = (
        Limit(rule="R-1", name="fully invested", measure=Linear(), lower=1, upper=1),
        Limit(rule="R-2", name="weight", measure=Weights(), lower=0, upper=exact),
    )
    problem, rounded = Problem(ids=exact.index, limits=limits, goals=(Maximise(alpha=exact),)), exact.round(4)
    assert abs(rounded.sum() - 1) > 1e-5
    assert check(problem, rounded if lists_zeros else rounded[rounded > 0], rounding=0.00005)["ok"].all()
