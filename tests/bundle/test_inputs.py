import io
import json
import zipfile

import pytest
from support import run_stages
from support.bundles import command, contents

import epicycle
from epicycle.files import sha256

ROWS = "year,tonnes\n" + "".join(f"{1950 + n},{n % 7}\n" for n in range(30))
MEMBERS = {"owners.csv": "name\nPRIVATE", "north.csv": ROWS, "south.csv": ROWS, "README": "PRIVATE"}


def packed(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


def stored(bundle):
    with zipfile.ZipFile(bundle.path / "inputs/d.zip") as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.fixture
def source(tmp_path):
    (tmp_path / "d.zip").write_bytes(packed(MEMBERS))
    return tmp_path / "d.zip"


def test_only_what_was_read_reaches_the_referee_who_can_reproduce_it(source, tmp_path):
    whole = sha256(source.read_bytes())
    load = {"source": str(source), "table": "north.csv", "sha256": whole}
    bundle = run_stages(tmp_path, load, report=None)
    assert stored(bundle) == {"north.csv": ROWS.encode()}
    assert bundle.manifest["sources"][0]["whole_sha256"] == whole
    said = command("export", bundle.path, tmp_path / "sent.zip")
    assert "It holds the whole of inputs/d.zip, with any rows" in said.out
    found = command("reproduce", tmp_path / "sent.zip", "--json").json
    assert (found["verdict"], found["not_compared"]) == ("identical", [])


@pytest.mark.parametrize("table", [2, "nor"])
def test_a_file_that_is_chosen_by_place_or_in_part_is_still_found(source, tmp_path, table):
    bundle = run_stages(tmp_path, {"source": str(source), "table": table})
    assert [name for name, data in stored(bundle).items() if data] == ["north.csv"]
    assert command("reproduce", bundle.path).code == 0


def test_notes_beside_the_only_table_and_a_zip_within_a_zip_are_cut_too(source, tmp_path):
    source.write_bytes(packed({"inner.zip": packed(MEMBERS), "licence.txt": "PRIVATE"}))
    bundle = run_stages(tmp_path, {"source": str(source), "table": "south.csv"})
    ((name, inner),) = stored(bundle).items()
    assert (name, zipfile.ZipFile(io.BytesIO(inner)).namelist()) == ("inner.zip", ["south.csv"])


def test_a_sweep_keeps_what_any_variant_read(source, tmp_path):
    keys = {
        "pipeline": {"stages": {"load": {"source": str(source), "table": "owners.csv"}}},
        "grid": {"load.table": ["north.csv", "south.csv"]},
        "collect": ["load.n"],
    }
    bundle = epicycle.sweep(keys, output=tmp_path / "outputs", engine="local", workers=0)
    assert list(stored(bundle)) == ["north.csv", "south.csv"]
    assert not any(b"PRIVATE" in data for data in contents(bundle.path).values())
    found = json.loads(command("reproduce", bundle.path, "--json").out)
    assert (found["verdict"], found["not_compared"]) == ("identical", [])
