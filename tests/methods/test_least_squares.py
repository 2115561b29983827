import numpy as np
import pytest

from epicycle.methods import least_squares
from epicycle.methods.least_squares import qr_factor, solve


def test_blocks_of_rows_give_the_textbook_solution(monkeypatch):
    monkeypatch.setattr(least_squares, "_BLOCK_CELLS", 100)
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(203), rng.normal(size=(203, 2)) * [1e3, 1e-3]])
    y = rng.normal(size=203)
    solution = solve(qr_factor(np.column_stack([x, y]).__getitem__, 203), 203)
    coefficients, (rss,), *_ = np.linalg.lstsq(x, y)
    np.testing.assert_allclose(solution.coefficients, coefficients, rtol=1e-8)
    np.testing.assert_allclose(solution.root @ solution.root.T, np.linalg.inv(x.T @ x), rtol=1e-7)
    assert (solution.rss, solution.tss, solution.df) == pytest.approx((rss, 203 * y.var(), 200))


def test_a_repeated_column_lowers_the_rank_and_not_the_fit():
    t = np.arange(10.0)
    rows = np.column_stack([np.ones(10), t, t, 1 + 4 * t])
    solution = solve(qr_factor(rows.__getitem__, 10), 10)
    assert solution.rank == 2
    np.testing.assert_allclose(solution.coefficients, [1, 2, 2])
