import os
import zipfile
from pathlib import Path

import pytest
from rocrate.rocrate import ROCrate
from support import write_csv
from support.bundles import VALUES, command, contents, edit_json

import epicycle
from epicycle.bundle import archive
from epicycle.engine.run import Options, run_pipeline
from epicycle.files import sha256
from epicycle.spec.build import open_pipeline
from epicycle.stage.needs import Credit, Source


def test_the_bytes_depend_on_the_content_alone(original, bundle, tmp_path, monkeypatch):
    for path in bundle.rglob("*.*"):
        os.utime(path, (1e9, 1e9))
        path.chmod(0o700)
    (bundle / ".DS_Store").write_text("mine")
    monkeypatch.chdir(tmp_path)
    first = command("export", original.parent, "--json").json
    assert first["zip"] == str(tmp_path / f"catch-{original.name}.zip")
    data = Path(first["zip"]).read_bytes()
    assert (first["bytes"], first["sha256"]) == (len(data), sha256(data))
    (bundle / "notes.txt").touch()
    assert "no part of the bundle: notes.txt." in command("export", bundle, "--output", "b.zip").err
    assert command("export", "b.zip", "b.zip").code == 0
    assert Path("b.zip").read_bytes() == data
    with zipfile.ZipFile("b.zip") as stored:
        assert {name: stored.read(name) for name in stored.namelist()} == contents(original)


def test_every_reader_takes_the_zip(original, tmp_path):
    path = command("export", original, tmp_path / "new folder", "--json").json["zip"]
    assert command("verify", path).code == 0
    assert command("reproduce", path, "--json").json["verdict"] == "identical"
    zipped, plain = epicycle.open_bundle(path), epicycle.open_bundle(original)
    assert zipped.results == plain.results
    assert zipped.table("fit", "harmonics").equals(plain.table("fit", "harmonics"))


def test_damage_and_unfit_targets_are_refused(bundle, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert "exists and is no zip" in command("export", bundle, tmp_path / "notes.txt").err
    assert "inside the bundle" in command("export", bundle, bundle / "tables").err
    (bundle / "results.json").unlink()
    said = command("export", bundle, tmp_path)
    assert said.code == 1
    assert "which is damaged: results.json is missing" in said.err
    assert not list(tmp_path.rglob("*.zip"))


def test_the_manifest_cannot_choose_the_folder(bundle, tmp_path):
    edit_json(bundle, "manifest.json", lambda manifest: manifest.update(name="../up", id="/x"))
    assert Path(command("export", bundle, tmp_path, "--json").json["zip"]).parent == tmp_path


def test_a_zip_too_large_to_unpack_is_written_with_a_warning(original, tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "MAX_BYTES", 1000)
    said = command("export", original, tmp_path)
    assert said.code == 0
    assert "unpack it first" in said.err


@pytest.mark.parametrize("zipped", [False, True])
def test_the_crate_opens_and_carries_terms_and_citations(tmp_path, zipped):
    path = write_csv(tmp_path / "niño 3#4.csv", VALUES)
    credit = Credit("sea:sst", "Sea heat", "Sea Office", "CC BY 4.0", "Office (2020)", "urn:sst")
    source = Source(path.read_bytes(), "sea:sst", "niño 3 4.csv", credit=credit)
    pipeline = open_pipeline({"stages": {"load": {"source": str(path)}}})
    options = Options(tmp_path / "outputs", "local")
    bundle = run_pipeline(pipeline, options, read=lambda *_: source).require_bundle()
    command("export", bundle.path, tmp_path / "a.zip")

    crate = ROCrate(tmp_path / "a.zip" if zipped else bundle.path)
    assert len(crate.data_entities) == len(contents(bundle.path)) - 2
    assert all(Path(each.source).is_file() for each in crate.data_entities)
    (data,) = crate.get("#run")["object"]
    assert data["license"]["description"] == "CC BY 4.0"
    assert data["citation"]["name"] == "Office (2020)"
    assert data["publisher"]["name"] == "Sea Office"
    assert "CC BY 4.0" in crate.root_dataset["license"]["description"]
    assert crate.root_dataset["citation"] == [data["citation"]]

    command("reproduce", tmp_path / "a.zip", "--keep", tmp_path / "again")
    again = epicycle.open_bundle(tmp_path / "again")
    assert again.manifest["sources"] == bundle.manifest["sources"]
