import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import SMALLEST_P, ar1, assert_mean

from halfwidth.estimators.regenerative import rate_constant
from halfwidth.estimators.registry import ESTIMATORS
from halfwidth.estimators.series import Series, ratio_series

seeds = st.integers(0, 10**6)


def estimator(method, setting):
    """The setting is its one parameter, if it has any."""
    return ESTIMATORS[method](**dict.fromkeys(ESTIMATORS[method].model_fields, setting))


def variance(method, x, setting, starts=None):
    series = Series(x, starts)
    return estimator(method, setting).estimate_series(series).variance * series.unit**2


@given(seeds, st.integers(2, 12), st.integers(2, 700), st.floats(-0.9, 0.99))
def test_batch_methods_equal_their_formulas(seed, m, k, phi):
    x = 5 + ar1(m * k, phi, seed)
    expected = {method: x.size * plain.g2(method, x, m) for method in ("batch-means", "area", "maximum")}
    expected |= {"spaced-batch-means": plain.spaced(x, m), "overlapping-batch-means": plain.overlapping(x, m)}
    expected["weighted-area"] = plain.weighted_area(x, m)
    assert {method: variance(method, x, m) for method in expected} == pytest.approx(expected, rel=1e-8)


@given(seeds, st.integers(20, 400), st.floats(0.2, 0.8))
def test_window_methods_equal_their_formulas(seed, n, power):
    x = 5 + ar1(n, 0.5, seed)
    for window in ("bartlett", "hanning", "parzen"):
        assert variance(window, x, power) == pytest.approx(plain.spectral(window, x, int(n**power + 1e-9)), abs=1e-9)
    expected = [s * abs(s) for s in plain.increments(x, power)]
    assert [variance(f"s{i}", x, power) for i in range(1, 6)] == pytest.approx(expected, abs=1e-9)
    assert variance("regenerative", x, None, x < 4.5) == pytest.approx(plain.regenerative(x, x < 4.5), abs=1e-9)


@pytest.mark.parametrize(("power", "batches"), [(1 / 2, 64), (2 / 3, 256)])
def test_variable_batch_means_takes_a_power_of_the_length(power, batches):
    x = ar1(4096)
    assert variance("variable-batch-means", x, power) == pytest.approx(4096 * plain.g2("batch-means", x, batches))


@pytest.mark.parametrize(
    ("method", "dof", "n"),
    [
        ("batch-means", 4, 50),
        ("spaced-batch-means", 4, 50),
        ("area", 5, 15),
        ("weighted-area", 5, 30),
        ("maximum", 15, 50_000),
    ],
)
def test_cancellation_methods_have_their_chi_square_laws(method, dof, n):
    rng = np.random.default_rng(3)
    estimates = [variance(method, rng.standard_normal(n), 5) for _ in range(600)]
    assert estimator(method, 5).estimate(rng.standard_normal(n)).dof == dof
    assert stats.kstest(dof * np.array(estimates), stats.chi2(dof).cdf).pvalue > SMALLEST_P


def test_beta_has_its_closed_form_for_independent_values():
    """β = (μ₄ - σ⁴)/(4σ²), which is 2 for a unit exponential."""
    rng = np.random.default_rng(4)
    runs = [Series(rng.standard_exponential(200_000), np.ones(200_000, bool)) for _ in range(30)]
    assert_mean([rate_constant(series) * series.unit**2 for series in runs], 2)


def test_the_delta_method_has_the_variance_of_a_ratio():
    """For independent values and unit exponential holding times, n·Var of the time average is E[h²] = 2."""
    rng = np.random.default_rng(5)
    runs = [ratio_series(3 + rng.standard_normal(5000), rng.standard_exponential(5000)) for _ in range(300)]
    assert_mean([estimator("batch-means", 20).estimate_series(series).variance * series.unit**2 for series in runs], 2)
    assert_mean([5000 * (series.mean - 3) ** 2 for series in runs], 2)


def test_a_negative_spectral_estimate_is_reported_as_it_is():
    x = np.cos(np.arange(400) * 2 * np.pi * 1.2 / 14)
    assert variance("hanning", x, 0.45) == pytest.approx(plain.spectral("hanning", x, 14))
    assert variance("hanning", x, 0.45) < 0
