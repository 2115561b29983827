import os
import shutil
import subprocess
import sys

import pytest
from support.bundles import command, contents, edit_json, make_plugin_bundle, reseal

from epicycle.files import sha256

TABLE = "tables/fit/harmonics.csv"


def faults(bundle):
    said = command("verify", bundle, "--json")
    found = {kind: said.json[kind] for kind in ("changed", "missing", "extra") if said.json[kind]}
    assert said.code == (1 if found else 0)
    assert said.json["ok"] == (not found)
    return found


def test_a_whole_bundle_passes_under_each_of_its_names(original):
    fingerprint = sha256((original / "SHA256SUMS").read_bytes())
    for name in (original, original.parent, original.parent / "latest"):
        said = command("verify", name)
        assert said.code == 0
        assert f"all {len(contents(original)) - 1} files match" in said.out
        assert fingerprint in said.out


def test_what_is_changed_missing_and_extra_is_named(bundle):
    (bundle / TABLE).write_text("period\n9\n")
    (bundle / "results.json").unlink()
    (bundle / "tables" / ".notes").write_text("mine")
    assert faults(bundle) == {
        "changed": [TABLE],
        "missing": ["results.json"],
        "extra": ["tables/.notes"],
    }
    assert command("verify", bundle).out.splitlines()[:3] == [
        f"changed  {TABLE}",
        "missing  results.json",
        "extra    tables/.notes",
    ]


def test_the_loss_or_change_of_any_one_file_is_blamed_on_that_file(bundle):
    for name, data in contents(bundle).items():
        (bundle / name).unlink()
        assert faults(bundle) == ({} if name == ".gitattributes" else {"missing": [name]})
        for damaged in (b"", data[: len(data) // 2], b"\xff" + data[1:]):
            (bundle / name).write_bytes(damaged)
            assert faults(bundle) == {"changed": [name]}
        (bundle / name).write_bytes(data)


def test_a_bundle_without_manifest_and_checksums_still_fails_as_a_bundle(bundle):
    (bundle / "manifest.json").unlink()
    (bundle / "SHA256SUMS").unlink()
    assert faults(bundle) == {"missing": ["SHA256SUMS", "manifest.json"]}
    assert "no file can be checked" in command("verify", bundle).out


def test_a_file_that_went_with_its_line_is_missed(bundle):
    (bundle / TABLE).unlink()
    reseal(bundle)
    assert faults(bundle) == {"changed": ["SHA256SUMS"], "missing": [TABLE]}


def test_an_input_is_also_held_to_the_manifest(bundle):
    (bundle / "inputs/catch.csv").write_text("t,y\n1,2\n")
    reseal(bundle)
    assert faults(bundle) == {"changed": ["inputs/catch.csv"]}


@pytest.mark.parametrize(
    "change",
    [{"format_version": "1"}, {"stages": {"fit": 3}}, {"sources": [{}]}, {"versions": None}],
)
def test_a_manifest_of_the_wrong_shape_is_damage(bundle, change):
    edit_json(bundle, "manifest.json", lambda manifest: manifest.update(change))
    assert faults(bundle) == {"changed": ["manifest.json"]}


@pytest.mark.parametrize("name", ["../outside.txt", "{folder}/outside.txt", "..\\outside.txt"])
def test_a_listed_path_outside_the_bundle_is_not_read(bundle, name):
    (bundle.parent / "outside.txt").write_bytes(b"x")
    with (bundle / "SHA256SUMS").open("a") as sums:
        sums.write(f"{sha256(b'x')}  {name.format(folder=bundle.parent)}\n")
    assert faults(bundle) == {"changed": ["SHA256SUMS"]}


@pytest.mark.skipif(os.name == "nt", reason="needs links and pipes")
def test_links_and_pipes_do_not_pass_for_files(bundle):
    (bundle / "inputs").rename(bundle.parent / "inputs")
    (bundle / "inputs").symlink_to(bundle.parent / "inputs")
    (bundle / TABLE).rename(bundle.parent / "table.csv")
    (bundle / TABLE).symlink_to(bundle.parent / "table.csv")
    (bundle / "results.json").unlink()
    os.mkfifo(bundle / "results.json")
    assert faults(bundle) == {
        "changed": ["results.json", TABLE],
        "missing": ["inputs/catch.csv"],
        "extra": ["inputs"],
    }


@pytest.mark.parametrize("name", ["verify", "reproduce", "export", "diff"])
def test_every_command_refuses_a_newer_format(bundle, name):
    edit_json(bundle, "manifest.json", lambda manifest: manifest.update(format_version=2))
    said = command(name, bundle, *[bundle] * (name == "diff"))
    assert said.code == 1
    assert "has bundle format 2, which is newer" in said.err
    assert "Upgrade Epicycle" in said.err


def test_what_is_no_bundle_is_a_wrong_call(original, tmp_path):
    said = command("verify", original.parent.parent)
    assert said.code == 2
    assert f"Name one, such as {original.parent / 'latest'}" in said.err
    assert command("verify", tmp_path / "nothing").code == 2


def test_only_a_trusted_reproduction_runs_a_plugin(tmp_path):
    bundle = make_plugin_bundle(tmp_path)
    for name in [each for each in sys.modules if each.startswith("epicycle_plugin_")]:
        del sys.modules[name]
    assert command("verify", bundle).code == 0
    assert command("diff", bundle, bundle).code == 0
    assert command("export", bundle, tmp_path / "a.zip").code == 0
    said = command("reproduce", tmp_path / "a.zip")
    assert said.code == 2
    assert "plugins/1-scaled/factor.py, plugins/1-scaled/scaled.py" in said.err
    assert "--trust" in said.err
    assert not (tmp_path / "ran").exists()
    (tmp_path / "scaled.py").unlink()
    (tmp_path / "factor.py").unlink()
    assert command("reproduce", tmp_path / "a.zip", "--trust", "--json").json["ok"]
    assert (tmp_path / "ran").exists()


def test_what_a_file_manager_leaves_behind_or_leaves_out_is_no_damage(bundle, tmp_path):
    for name in (".DS_Store", "tables/Thumbs.db", "._results.json", "~$report.xlsx", "desktop.ini"):
        (bundle / name).write_bytes(b"\0")
    (bundle / ".gitattributes").unlink()
    assert command("verify", bundle).code == 0
    assert command("export", bundle, tmp_path / "a.zip").err == ""
    assert command("verify", tmp_path / "a.zip").code == 0
    (bundle.parent / ".DS_Store").touch()
    assert (
        command("verify", shutil.make_archive(str(tmp_path / "b"), "zip", bundle.parent)).code == 0
    )
    (bundle / ".notes").touch()
    assert command("verify", bundle, "--json").json["extra"] == [".notes"]


@pytest.mark.skipif(not shutil.which("git"), reason="needs Git")
@pytest.mark.parametrize("released", [False, True])
def test_a_clone_by_git_for_windows_is_intact_or_says_what_happened(bundle, tmp_path, released):
    if released:
        (bundle / ".gitattributes").unlink()
    git = ["git", "-c", "user.name=a", "-c", "user.email=a@example.org", "-C", bundle]
    clone = ["clone", "-c", "core.autocrlf=true", ".", tmp_path / "clone"]
    for words in (["init"], ["add", "-A"], ["commit", "-m", "a"], clone):
        subprocess.run([*git, *words], check=True, capture_output=True)
    said = command("verify", tmp_path / "clone")
    assert (said.code, "core.autocrlf=false" in said.out) == (released, released)
