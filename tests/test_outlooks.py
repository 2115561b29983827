"""The shipped ENSO and solar pipelines, on invented feeds and the sample of sunspots."""

import numpy as np
import pytest
from support import ROOT, write_csv

import epicycle
from epicycle.spec.document import read_document

MONTHS = np.arange("1980-01", "2020-07", dtype="datetime64[M]")
COLUMNS = {"roni": 0, "oni": 0, "nino34": 0, "heat": 1, "wind": 2, "tna": 3, "tsa": 4, "pmm": 5}


def shipped(name):
    pipeline = read_document(ROOT / "pipelines" / f"{name}.yaml").data
    del pipeline["stages"]["report"]
    if "plugins" in pipeline:
        pipeline["plugins"] = [str(ROOT / "pipelines" / each) for each in pipeline["plugins"]]
    return pipeline


def forecasts_until(bundle, last):
    table = bundle.table("backtest", "forecasts")
    rows = table[table["origin"] <= np.datetime64(last)]
    assert len(rows) > 20
    return rows[["forecast", "lower", "upper"]].to_numpy()


@pytest.fixture
def enso(tmp_path):
    """Heat recharges while the ocean is cool, and warms it later."""
    z = np.random.default_rng(0).normal(size=(len(MONTHS), 6)) * [0.15, 0.2, 1, 1, 1, 1]
    for t in range(1, len(z)):
        z[t, :3] += [[0.93, 0.15, -0.05], [-0.15, 0.95, 0], [0, 0, 0.3]] @ z[t - 1, :3]

    def run(later=1, **months):
        keys = {"backtest.every": 40}
        values = np.where((np.datetime64("2000-09") < MONTHS)[:, None], later * z, z)
        for name, column in COLUMNS.items():
            keys[f"{name}.source"] = path = tmp_path / f"{name}.csv"
            if n := months.get(name, len(z)):
                write_csv(path, values[:n, column], MONTHS[:n], f"month,{name}")
            else:
                path.unlink(missing_ok=True)
        return epicycle.run(shipped("enso"), set=keys, output=tmp_path / "outputs", engine="local")

    return run


@pytest.fixture
def solar(tmp_path):
    spots = np.loadtxt(ROOT / "data/sunspots_monthly.csv", delimiter=",", skiprows=1, usecols=1)
    spots = spots[: 12 * (1996 - 1749)]
    months = np.datetime64("1749-01") + np.arange(len(spots))
    activity = 5 + np.roll(spots, -54) / 10

    def run(later=1, ap_until=None):
        factor = np.where(months > np.datetime64("1990-01"), later, 1)
        keys = {f"{name}.source": tmp_path / f"{name}.csv" for name in ("load", "ap")}
        write_csv(keys["load.source"], spots * factor, months, "month,sunspots")
        rows = slice(12 * (1932 - 1749), ap_until)
        write_csv(keys["ap.source"], (activity * factor)[rows], months[rows], "month,ap")
        keys |= {"backtest.start": "1989-01", "backtest.every": 12}
        pipeline = shipped("solar_cycle")
        return epicycle.run(pipeline, set=keys, output=tmp_path / "outputs", engine="local")

    return run


def test_the_enso_outlook_comes_from_what_there_is_and_says_so(enso):
    whole, late = enso(), enso(heat=len(MONTHS) - 3)
    dead = enso(heat=0, wind=0, tna=0, tsa=0, pmm=0)
    for bundle in (whole, late, dead):
        results = bundle.results["outlook"]
        assert results["focus_time"] == "2021-01"
        assert sum(results[f"focus_{k}"] for k in ("below", "between", "above")) == pytest.approx(1)
        assert bundle.findings["outlook"][0].startswith("The chances in December 2020 to February")
    assert whole.results["backtest"]["best"] in ("blend", "coupled")
    assert not whole.manifest["stages"]["coupled"]["warnings"]
    assert (
        "heat ends at 2020-03, 3 months before" in late.manifest["stages"]["coupled"]["warnings"][0]
    )
    assert "from its own past alone" in dead.findings["coupled"][0]
    assert "heat could not be read" in str(dead.manifest)


def test_the_strengths_add_up_to_the_chances_of_el_nino_and_la_nina(enso):
    bundle = enso()
    three, nine = (
        bundle.table(name, "probabilities").select_dtypes("float").to_numpy()
        for name in ("outlook", "strength")
    )
    assert np.add.reduceat(nine, [0, 4, 5], axis=1) == pytest.approx(three)


def test_no_enso_forecast_moves_with_what_came_after_its_origin(enso):
    one, other = enso(), enso(later=-2)
    assert forecasts_until(one, "2000-09") == pytest.approx(forecasts_until(other, "2000-09"))
    assert one.results["outlook"]["next"] != pytest.approx(other.results["outlook"]["next"])


def test_no_solar_forecast_moves_with_what_came_after_its_origin(solar):
    one, other = solar(), solar(later=1.3)
    assert forecasts_until(one, "1990-01") == pytest.approx(forecasts_until(other, "1990-01"))
    assert one.results["forecast"]["next"] != pytest.approx(other.results["forecast"]["next"])
    assert set(one.table("backtest", "overall")["model"]) > {"model", "standard"}
    assert not one.manifest["stages"]["backtest"]["warnings"]
    assert one.results["model"]["next_maximum_time"] < "2003"


def test_the_solar_forecast_goes_on_without_its_precursor_and_says_so(solar):
    dead = solar(ap_until=0)
    assert "ap could not be read" in str(dead.manifest)
    assert "1998" < dead.results["model"]["next_maximum_time"] < "2003"
