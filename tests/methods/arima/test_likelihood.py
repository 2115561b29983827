import numpy as np
import pytest
from scipy.linalg import toeplitz
from statsmodels.tsa.arima_process import arma_acovf

from epicycle.methods.arima.likelihood import KalmanLikelihood, PresampleLikelihood
from epicycle.methods.arima.orders import (
    Orders,
    angle_gradient,
    difference,
    polynomials,
    smallest_roots,
    to_coefficients,
)
from epicycle.methods.arima.sample import Sample, ScaledData

MODELS = [
    Orders(2, 1, 1, 1, 0, 2, 4, trend=True),
    Orders(3, 0, 0, 2, 0, 0, 4, mean=True, trend=True),
    Orders(0, 1, 3, 0, 1, 0, 4),
    Orders(2, 0, 1, 1, 1, 1, 12),
    Orders(0, 2, 1),
]
pytestmark = pytest.mark.parametrize("orders", MODELS, ids=lambda orders: orders.label)


def example(orders, gaps):
    rng = np.random.default_rng(0)
    y = rng.normal(size=70).cumsum()
    y[gaps] = np.nan
    return ScaledData.of(Sample.of(y), orders).data, rng.normal(0, 0.5, sum(orders.counts))


def dense_deviance(data, orders, ar, ma):
    """The obvious way: the whole covariance matrix, and a dummy for each gap."""
    gaps = np.isnan(data[:, -1])
    columns = difference(np.hstack([np.eye(len(data))[:, gaps], np.nan_to_num(data)]), orders)
    root = np.linalg.cholesky(toeplitz(arma_acovf(ar, ma, len(columns))))
    sizes = np.abs(np.linalg.qr(np.linalg.solve(root, columns), mode="r").diagonal())
    n = len(columns) - gaps.sum()
    log_det = 2 * np.log([*root.diagonal(), *sizes[: gaps.sum()]]).sum()
    return n * (np.log(2 * np.pi * sizes[-1] ** 2 / n) + 1) + log_det


@pytest.mark.parametrize("gaps", [[], [1], [30], [1, 12, 30, 31, 68]])
@pytest.mark.parametrize("way", [PresampleLikelihood, KalmanLikelihood])
def test_both_ways_give_the_exact_likelihood(orders, gaps, way):
    data, angles = example(orders, gaps)
    coefficients = to_coefficients(angles, orders)
    expected = dense_deviance(data, orders, *polynomials(coefficients, orders))
    assert way(data, orders).profile(coefficients).deviance == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("gaps", [[], [1, 12, 30, 31, 68]])
def test_the_gradient_is_the_slope(orders, gaps):
    data, angles = example(orders, gaps)
    likelihood, coefficients = PresampleLikelihood(data, orders), to_coefficients(angles, orders)

    def deviance(x):
        return likelihood.profile(to_coefficients(x, orders)).deviance

    steps = 1e-5 * np.eye(len(angles))
    slopes = [(deviance(angles + step) - deviance(angles - step)) / 2e-5 for step in steps]
    ours = angle_gradient(likelihood.with_gradient(coefficients)[1](), angles, orders)
    np.testing.assert_allclose(ours, slopes, atol=1e-4)


def test_any_angles_keep_the_roots_outside_the_unit_circle(orders):
    coefficients = to_coefficients(
        np.random.default_rng(1).normal(0, 3, sum(orders.counts)), orders
    )
    expected = [
        np.abs(np.roots(each[::-1])).min(initial=np.inf)
        for each in polynomials(coefficients, orders)
    ]
    assert smallest_roots(coefficients, orders) == pytest.approx(expected)
    assert min(expected) > 1


def test_a_search_looks_at_less_where_gaps_would_slow_it(orders):
    y = np.zeros(10_000)
    assert len(Sample.of(y).search_window(orders.season)) == 3000
    y[8000:8500] = np.nan
    assert len(Sample.of(y).search_window(orders.season)) == 1500
