"""format_1.zip was written by Epicycle 0.1.0 from data/nile.csv. Never write it again.

Every release must open it. A new format gets a zip of its own beside this one.
"""

from pathlib import Path

import pytest
from support import ROOT
from support.bundles import command, contents, make_bundle

import epicycle

ZIP = Path(__file__).with_name("format_1.zip")
FINGERPRINT = "5bf07133443f007ec22bf4d23c1e6bddf1fe95eba67128ce164d3d371e618fe1"


def test_it_opens():
    bundle = epicycle.open_bundle(ZIP)
    assert bundle.manifest["format_version"] == 1
    assert bundle.results["detrend"]["slope"] == pytest.approx(-6.686679)
    assert bundle.table("load", "series").iloc[0].to_dict() == {"time": 1871, "value": 1120}
    assert "40 values from 1871 to 1910" in bundle.findings["load"][0]
    assert bundle.read("inputs/nile.csv").startswith(b"year,flow\n1871,1120\n")
    assert (bundle.series("load")[1871], bundle.tables["detrend"]) == (1120, ["series"])
    with pytest.raises(epicycle.EpicycleError, match=r"holds no figures.*epicycle reproduce"):
        bundle.figure("load")


def test_it_verifies_and_exports_to_the_same_bytes(tmp_path):
    found = command("verify", ZIP, "--json").json
    assert (found["ok"], found["fingerprint"]) == (True, FINGERPRINT)
    assert command("export", ZIP, tmp_path / "again.zip").code == 0
    assert (tmp_path / "again.zip").read_bytes() == ZIP.read_bytes()


def test_it_is_reproduced_and_compared_with_its_reproduction(tmp_path):
    said = command("reproduce", ZIP, "--keep", tmp_path / "now")
    # All is as it was, but for the one result whose method has changed since.
    different = [line.split()[1] for line in said.out.splitlines() if " different " in line]
    assert (said.code, different) == (1, ["detrend.slope_p_value"]), said.out + said.err
    assert "its p-value allows for autocorrelation" in said.out
    assert command("diff", ZIP, tmp_path / "now", "--json").json["data"] == {}


def test_the_manual_describes_every_file_and_key_of_the_format(tmp_path):
    manual = (ROOT / "docs" / "formats.md").read_text(encoding="utf-8")
    bundle = epicycle.open_bundle(make_bundle(tmp_path))
    manifest = bundle.manifest
    keys = [*manifest, *manifest["sources"][0], *manifest["stages"]["forecast"]]
    tops = {name.partition("/")[0] for name in contents(bundle.path)}
    assert [name for name in (*keys, *tops) if f"`{name}" not in manual] == []
