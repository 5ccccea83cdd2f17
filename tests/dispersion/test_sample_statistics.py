import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from optim.dispersion import statistics


def test_the_bounds_of_a_percentile_cover_the_true_one():
    true, samples = stats.expon.ppf(0.95), np.random.default_rng(1).exponential(size=(200, 200))
    estimates = [statistics.percentile(each, 95) for each in samples]
    assert 0.93 < np.mean([each.lower <= true <= each.upper for each in estimates]) < 1


def test_too_few_samples_give_no_upper_bound():
    # All of n samples lie below the 95th percentile with a chance of 0.95^n, which is under 2.5 % from 72 on.
    assert statistics.percentile(np.arange(71.0), 95).upper is None
    assert statistics.percentile(np.arange(72.0), 95).upper == 71


def test_no_breach_in_many_samples_still_leaves_a_chance():
    assert statistics.share(0, 200).upper == pytest.approx(1 - 0.025 ** (1 / 200))
    assert statistics.share(0, 200, is_random=False).upper is None


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=120), st.sampled_from([5, 50, 95]))
def test_a_percentile_lies_within_its_bounds(values, level):
    found = statistics.percentile(np.array(values), level)
    assert found.lower is None or found.lower <= found.value
    assert found.upper is None or found.value <= found.upper


def test_the_ranking_finds_total_indices_that_a_correlation_misses():
    a, b, c, _ = (inputs := np.random.default_rng(2).uniform(-1, 1, (4000, 4))).T
    variances = {"a": 9 * 4 / 45, "b": 1 / 3 + 1 / 9, "c": 1 / 9, "d": 0}
    ranking = statistics.rank("abcd", inputs, 3 * a**2 + b + b * c)
    total = variances["a"] + variances["b"]
    assert [each.key for each in ranking.influences] == list("abcd")
    for each in ranking.influences:
        assert each.share == pytest.approx(variances[each.key] / total, abs=0.025)
    assert abs(ranking.influences[0].correlation) < 0.05


def test_a_constant_or_too_few_samples_are_not_ranked():
    inputs = np.random.default_rng(3).random((20, 3))
    assert statistics.rank("abc", inputs, np.ones(20)) is None
    assert statistics.rank("abc", inputs[:4], inputs[:4, 0]) is None
