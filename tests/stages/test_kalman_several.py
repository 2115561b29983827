"""The kalman stage with further series, and with matrices that vary in time."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal
from support import numbered, write_csv

import epicycle
from epicycle.errors import AnalysisError
from epicycle.stages.kalman import Kalman

RNG, N = np.random.default_rng(0), 30
Y = RNG.normal(size=(N, 2))
Y[[0, 1, 9, *range(24, N)], 0] = Y[[4, 9, *range(27, N)], 1] = np.nan
U = RNG.uniform(0.3, 1.0, N)
KEYS = {
    "method": "matrices",
    "A": [["u", 0.1], [-0.2, 0.9]],
    "C": [[1, "u"], [0.3, 1]],
    "Q": [0.4, "u"],
    "R": [[0.5, 0.3], [0.3, 0.4]],
    "start": [0.1, 0],
    "start_variance": [1, 2],
}
FIRST, SECOND = (numbered(each, name=name).trimmed() for each, name in zip(Y.T, "ab", strict=True))
LEVEL = {"method": "matrices", "A": 1, "C": 1, "Q": 1, "R": 1}


def joint_normal():
    """Return the mean and covariance of all 2N states, then all 2N observations."""
    weights = [np.eye(2, 2 * N)]
    for t in range(1, N):
        weights.append(
            np.array([[U[t - 1], 0.1], [-0.2, 0.9]]) @ weights[-1] + np.eye(2, 2 * N, 2 * t)
        )
    states = np.vstack(weights)
    both = np.vstack([states, block_diag(*([[1, u], [0.3, 1]] for u in U)) @ states])
    shocks = np.r_[1, 2, np.column_stack([np.full(N - 1, 0.4), U[1:]]).ravel()]
    noise = block_diag(np.zeros((2 * N, 2 * N)), *[KEYS["R"]] * N)
    return 0.1 * both[:, 0], both * shocks @ both.T + noise


def test_everything_agrees_with_the_joint_normal():
    output = Kalman(**KEYS).run(FIRST, others={"b": SECOND}, named={"u": numbered(U)})
    (mean, covariance), y = joint_normal(), Y.ravel()
    seen, y = 2 * N + np.flatnonzero(~np.isnan(y)), y[~np.isnan(y)]
    among = covariance[np.ix_(seen, seen)]
    assert output.results["loglik"] == pytest.approx(
        multivariate_normal(mean[seen], among).logpdf(y)
    )
    gain = np.linalg.solve(among, covariance[seen]).T
    mean, covariance = mean + gain @ (y - mean[seen]), covariance - gain @ covariance[seen]
    states = output.tables["states"]
    assert states["time"].tolist() == list(range(1, 28))
    np.testing.assert_allclose([states["smoothed"], states["state_2"]], mean[:54].reshape(-1, 2).T)
    np.testing.assert_allclose(states["smoothed_variance"], covariance.diagonal()[:54:2])
    # The second series runs three steps further, which the forecast of the first makes use of.
    ahead, rows = output.value.ahead(6), 2 * N + 2 * np.arange(24, 30)
    np.testing.assert_allclose(ahead.mean, mean[rows])
    np.testing.assert_allclose(ahead.variance, covariance.diagonal()[rows])
    np.testing.assert_allclose(ahead.covariance(), covariance[np.ix_(rows, rows)], atol=1e-9)
    np.testing.assert_allclose(output.value.ahead(1).mean, ahead.mean[:1])


@pytest.mark.parametrize("size", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("transition", [[[1, 1], [0, 1]], [[0.5, 1], [0, 0.2]]])
def test_an_entry_that_never_changes_gives_the_constant_model(size, transition):
    series = numbered(size * np.where(np.arange(N) == 7, np.nan, U.cumsum()))
    keys = {"method": "matrices", "A": transition, "Q": [size**2, size**2 / 9], "R": size**2}
    constant = Kalman(C=[1, 0], **keys).run(series)
    varying = Kalman(C=["one", 0], **keys).run(series, named={"one": numbered(np.ones(N + 4))})
    assert varying.results == pytest.approx(constant.results, rel=1e-4)
    for name, column in constant.tables["states"].columns.items():
        np.testing.assert_allclose(varying.tables["states"][name][2:], column[2:], rtol=1e-4)
    ours, theirs = varying.value.ahead(4), constant.value.ahead(4)
    np.testing.assert_allclose(ours.mean, theirs.mean)
    np.testing.assert_allclose(ours.covariance(), theirs.covariance())


def test_a_value_whose_entry_is_missing_is_skipped_and_counted():
    holed = np.where(np.arange(N) == 5, np.nan, U)
    stage = Kalman(**{**LEVEL, "C": "u"})
    output = stage.run(numbered(U), named={"u": numbered(holed)})
    assert "skips 1 value" in output.warnings[0]
    same = stage.run(numbered(holed), named={"u": numbered(U)})
    assert output.results["loglik"] == pytest.approx(same.results["loglik"])


@pytest.mark.parametrize(
    ("keys", "others", "u", "words"),
    [
        (LEVEL, {"b": SECOND}, None, r"C has 1 row, but the model observes 2 series \(a and b\)"),
        ({**LEVEL, "C": [[1], [1]]}, None, None, "C has 2 rows.*under others"),
        ({}, {"b": SECOND}, None, "a model of one series.*vector_ar"),
        ({**LEVEL, "A": "u"}, None, numbered(U[:10]), "A needs u at 11.*interpolate"),
        ({**LEVEL, "Q": "u"}, None, numbered(-U), "Q is no covariance at 3.*Check u"),
        ({**LEVEL, "C": "u"}, None, numbered(np.ones(99))[50:], "do not overlap"),
        ({**LEVEL, "C": "u"}, None, numbered(0 * U), "do not determine the start"),
        ({**LEVEL, "C": [[1], [1]], "R": 0}, {"b": SECOND}, None, "Make R larger"),
    ],
)
def test_refusals(keys, others, u, words):
    with pytest.raises(AnalysisError, match=words):
        Kalman(**keys).run(FIRST, others=others, named={} if u is None else {"u": u})


def test_a_forecast_beyond_an_entrys_record_is_refused():
    model = Kalman(**{**LEVEL, "C": "u"}).run(FIRST, named={"u": numbered(U)}).value
    with pytest.raises(AnalysisError, match=r"C needs u at 31.*Shorten the horizon"):
        model.ahead(7)


def test_the_model_survives_the_cache(tmp_path):
    columns = {"a": Y[:, 0], "b": Y[:, 1], "u": U}
    stages = {
        name: {"use": "load", "source": str(write_csv(tmp_path / f"{name}.csv", values))}
        for name, values in columns.items()
    }
    stages["fit"] = {"use": "kalman", "series": "a", "others": ["b"], **KEYS}
    for more in ({}, {"forecast": {"horizon": 2}}):
        pipeline = {"name": "t", "stages": stages | more}
        bundle = epicycle.run(pipeline, output=tmp_path / "out", engine="local")
    direct = Kalman(**KEYS).run(FIRST, others={"b": SECOND}, named={"u": numbered(U)})
    assert bundle.results["forecast"]["next"] == pytest.approx(direct.value.ahead(1).mean[0])
