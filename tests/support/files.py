"""Small input files of the kinds that are not text."""

import io
import tempfile
import warnings
import zipfile
from pathlib import Path

import openpyxl
import pytest

MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"


def written(write, **keys):
    buffer = io.BytesIO()
    write(buffer, **keys)
    return buffer.getvalue()


def zipped(**files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for place, cell in cells.items():
            sheet[place] = cell
    return written(book.save)


def netcdf(
    variables, times=(0, 1, 2), units="days since 2001-01-01", calendar="standard", **coords
):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pytest.importorskip("netCDF4")
        xarray = pytest.importorskip("xarray")
    time = ("time", list(times), {"units": units, "calendar": calendar})
    dataset = xarray.Dataset(variables, {"time": time, **coords})
    if "time_bnds" in dataset:
        dataset["time"].attrs["bounds"] = "time_bnds"
    with tempfile.TemporaryDirectory() as folder:
        dataset.to_netcdf(Path(folder, "f.nc"), engine="netcdf4")
        return Path(folder, "f.nc").read_bytes()
