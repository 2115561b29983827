"""Small bundles, ways to damage or forge them, and the commands that judge them."""

import contextlib
import io
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import epicycle
from epicycle.bundle.checksums import format_sums
from epicycle.cli import invoke
from support import write_csv

VALUES = 10 + 3 * np.cos(np.arange(60) * np.pi / 4) + np.random.default_rng(1).normal(size=60)
STAGES = {"fit": {"use": "harmonic_fit", "periods": [8]}, "forecast": {"horizon": 3}}
PLUGIN = """
from pathlib import Path

from epicycle.stage import Output, Series, Stage, Table
from factor import FACTOR

Path({mark!r}).touch()


class Scaled(Stage):
    def run(self, series: Series) -> Output:
        table = Table("Scaled.", {{"value": series.values * FACTOR}})
        return Output(results={{"factor": FACTOR}}, tables={{"scaled": table}})
"""


class Said(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def command(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = invoke([str(each) for each in arguments])
    return Said(code, out.getvalue(), err.getvalue())


def make_bundle(folder, values=VALUES, stages=STAGES, set=None, **top):
    folder.mkdir(exist_ok=True)
    load = {"source": str(write_csv(folder / "catch.csv", values))}
    pipeline = {"name": "catch", **top, "stages": {"load": load, **stages}}
    return epicycle.run(pipeline, set=set, output=folder / "outputs", engine="local").path


def make_plugin_bundle(folder, factor=2.0):
    """Importing its plug-in leaves the file `ran` in `folder`."""
    folder.mkdir(exist_ok=True)
    (folder / "scaled.py").write_text(PLUGIN.format(mark=str(folder / "ran")))
    (folder / "factor.py").write_text(f"FACTOR = {factor}\n")
    bundle = make_bundle(folder, stages={"scaled": None}, plugins=[str(folder / "scaled.py")])
    (folder / "ran").unlink()
    return bundle


def contents(folder):
    files = (each for each in Path(folder).rglob("*") if each.is_file())
    return {each.relative_to(folder).as_posix(): each.read_bytes() for each in files}


def reseal(bundle):
    """Make the checksums agree with the files, as a forger would."""
    files = contents(bundle)
    del files["SHA256SUMS"]
    (bundle / "SHA256SUMS").write_bytes(format_sums(files))


def edit_json(bundle, name, change):
    content = json.loads((bundle / name).read_text())
    change(content)
    (bundle / name).write_text(json.dumps(content))
    reseal(bundle)


def edit_text(bundle, name, old, new):
    text = (bundle / name).read_text()
    assert old in text
    (bundle / name).write_text(text.replace(old, new))
    reseal(bundle)


def scale_cell(bundle, table, column, row, factor):
    path = bundle / "tables" / f"{table}.parquet"
    frame = pd.read_parquet(path)
    frame.loc[row, column] *= factor
    frame.to_parquet(path)
    reseal(bundle)
