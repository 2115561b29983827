"""Small invented fields, and sweeps over them."""

import numpy as np

import epicycle
from support.files import netcdf

LAT, LON = np.array([60.0, 30.0, 0.0]), np.array([-170.0, -150.0, 150.0, 170.0])
"""North to south, and across the date line."""
MONTHS = np.arange(240)


def noise(seed=0, n=240, shape=(3, 4)):
    return np.random.default_rng(seed).normal(size=(n, *shape))


def write_field(path, values, first=0, dims=("lat", "lon"), unit="K", **coords):
    """Write monthly values from January 2001, or `first` months later."""
    months = np.datetime64("2001-01") + first + np.arange(len(values))
    days = (months.astype("datetime64[D]") - np.datetime64("2001-01-01")).astype(int) + 14
    variable = (("time", *dims), values, {"units": unit})
    path.write_bytes(netcdf({"sst": variable}, days, **(coords or {"lat": LAT, "lon": LON})))
    return path


def sweep_cells(path, collect="trend.slope", load=None, grid=None, stages=None, **options):
    stages = {"load": {"source": str(path), **(load or {})}} | (
        stages or {"trend": {"use": "detrend"}}
    )
    keys = {"pipeline": {"stages": stages}, "grid": {**(grid or {}), "load.cell": "all"}}
    options = {"output": path.parent / "out", "engine": "local", "workers": 0} | options
    return epicycle.sweep(keys | {"collect": collect}, **options)


def maps_of(bundle):
    import xarray

    return xarray.load_dataset(bundle.path / "maps.nc", engine="scipy")


def answer_of(bundle):
    return " ".join(bundle.manifest["stages"]["sweep"]["findings"]) + " ".join(
        text for each in bundle.manifest["stages"].values() for text in each["findings"]
    )
