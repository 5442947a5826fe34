"""C-01 and C-02."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import zscore

from indexlib.parts.scores import blend, z_score

GAP = np.nan


def near(expected):
    return pytest.approx(list(expected), nan_ok=True, abs=1e-12)


def test_scores_within_groups_agree_with_scipy_whatever_the_order_of_ids():
    random = np.random.default_rng(1)
    values = pd.Series(random.standard_t(2, 300)).mask(random.random(300) < 0.1)
    groups = pd.Series(random.choice(["NA", "US", "GB"], 300))
    expected = values.groupby(groups).transform(lambda part: zscore(part, nan_policy="omit")).clip(-3, 3)
    assert (expected.abs() == 3).any()
    assert list(z_score(values, groups.sample(frac=1, random_state=1))) == near(expected)


@pytest.mark.parametrize(("zeros", "top"), [(8, np.sqrt(8)), (9, 3), (16, 3)])
def test_the_clip_acts_once_and_moves_no_other_score(zeros, top):
    assert list(z_score(pd.Series([1.0] + [0.0] * zeros))) == near([top] + [-1 / np.sqrt(zeros)] * zeros)


@pytest.mark.parametrize("values", [[5.0], [0.0, 0.0], [0.1 + 0.2, 0.3], [1e9 + 1e-7, 1e9], [1.1e-16, -2.2e-16]])
def test_one_member_or_no_spread_but_rounding_scores_zero(values):
    assert list(z_score(pd.Series(values))) == [0] * len(values)


def test_a_small_but_real_spread_counts():
    assert list(z_score(pd.Series([1e-9, 3e-9]))) == near([-1, 1])


def test_no_value_or_no_group_gives_no_score():
    assert z_score(pd.Series([GAP, GAP])).isna().all()
    assert list(z_score(pd.Series([1.0, 3.0, 99.0]), pd.Series(["a", "a", None]))) == near([-1, 1, GAP])


def test_weights_move_the_mean_and_not_the_spread():
    assert list(z_score(pd.Series([0.0, 2.0, GAP]), weights=pd.Series([0.3, 0.1, 0.6]))) == near([-0.5, 1.5, GAP])


@pytest.mark.parametrize(("scale_up", "expected"), [(True, [1, 4, -8, GAP]), (False, [1, 3, -2, GAP])])
def test_a_blend_keeps_the_sum_of_its_absolute_weights(scale_up, expected):
    parts = pd.DataFrame({"b": [2, GAP, 2, GAP], "a": [1, 1, GAP, GAP], "unused": 9})
    assert list(blend(parts, {"a": 3, "b": -1}, scale_up=scale_up)) == near(expected)


def test_a_part_of_no_weight_cannot_stand_alone():
    assert blend(pd.DataFrame({"a": [GAP], "b": [1.0]}), {"a": 1, "b": 0}).isna().all()
