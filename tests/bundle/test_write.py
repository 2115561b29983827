import json
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support.bundles import VALUES, contents, make_bundle, make_plugin_bundle

import epicycle
from epicycle.bundle.checksums import is_whole
from epicycle.bundle.contents import code_entry, manifest_head, plain, with_metadata
from epicycle.bundle.write import publish
from epicycle.errors import StorageError


def put(folder, files, warnings=None):
    manifest = {**manifest_head("run", "abc", "catch", {}), "sources": []}
    path, warn = folder / "catch" / "abc", (warnings if warnings is not None else []).append
    return publish(path, lambda: with_metadata(files, manifest), folder / "staging", warn)


def test_the_first_writer_stays_even_among_many(tmp_path):
    with ThreadPoolExecutor(4) as threads:
        (path,) = set(threads.map(lambda n: put(tmp_path, {"a.txt": b"%d" % n}), range(8)))
    before = contents(path)
    (path / "notes.txt").write_bytes(b"mine")
    put(tmp_path, {"a.txt": b"later"})
    assert contents(path) == {**before, "notes.txt": b"mine"}
    assert sorted(each.name for each in path.parent.iterdir()) == ["abc", "latest"]


@pytest.mark.parametrize("name", ["z.txt", "SHA256SUMS", "manifest.json"])
def test_a_damaged_bundle_is_set_aside_and_written_again(tmp_path, name):
    path, warnings = put(tmp_path, {"z.txt": b"z\n"}), []
    lines = (path / name).read_bytes().splitlines(keepends=True)
    (path / name).write_bytes(b"".join(lines[:-1]))
    assert not is_whole(path)
    assert is_whole(put(tmp_path, {"z.txt": b"z\n"}, warnings))
    (aside,) = path.parent.glob(".damaged-abc-*")
    assert aside.name in warnings[0]


@pytest.mark.parametrize("name", ["../a", "/a", "a\\b", "a\rb", "", "a//b", "SHA256SUMS"])
def test_a_name_that_does_not_belong_leaves_nothing(tmp_path, name):
    with pytest.raises(StorageError, match="A bundle cannot hold a file named"):
        put(tmp_path, {name: b"x"})
    assert contents(tmp_path) == {}


def test_latest_is_a_file_where_links_cannot_be_made(tmp_path, monkeypatch):
    def refuse(*arguments, **keys):
        raise OSError("no links here")

    monkeypatch.setattr(Path, "symlink_to", refuse)
    assert put(tmp_path, {}).with_name("latest").read_text() == "abc\n"


@pytest.mark.skipif(not shutil.which("sha256sum"), reason="needs sha256sum")
def test_sha256sum_reads_the_checksums(tmp_path):
    path = put(tmp_path, {"inputs/año 1.csv": b"x"})
    checked = subprocess.run(["sha256sum", "--check", "--strict", "SHA256SUMS"], cwd=path)
    assert checked.returncode == 0


def test_a_bundle_lists_its_files_and_holds_no_path_of_its_birthplace(tmp_path):
    files = contents(make_bundle(tmp_path))
    manifest = json.loads(files["manifest.json"])
    assert {*manifest["files"], "SHA256SUMS"} == files.keys()
    assert "stages/forecast/stage.py" in manifest["code"]
    assert not [name for name, data in files.items() if tmp_path.name.encode() in data]


def test_a_plugin_travels_with_what_it_imports(tmp_path):
    files = contents(make_plugin_bundle(tmp_path))
    assert files["plugins/1-scaled/factor.py"] == (tmp_path / "factor.py").read_bytes()
    assert b"plugins: [plugins/1-scaled/scaled.py]" in files["pipeline.yaml"]


def test_like_named_modules_both_count():
    assert code_entry([{"a.py": "2", "b.py": "3"}, {"a.py": "1", "b.py": "3"}]) == {
        "a.py": "1 2",
        "b.py": "3",
    }


def test_results_become_strict_json():
    dates = np.array(["2000-03-01", "NaT"], "datetime64[us]")
    odd = {1: (np.float32(0.5), np.inf, np.array(np.nan), np.True_), "dates": dates}
    assert plain(odd) == {"1": [0.5, None, None, True], "dates": ["2000-03-01", None]}


@pytest.mark.parametrize("may_link", [True, False])
def test_latest_moves_on_where_nothing_is_renamed_onto_a_link(tmp_path, monkeypatch, may_link):
    def as_on_windows(source, target):
        if Path(target).is_dir():
            raise PermissionError(13, "Access is denied")
        os.rename(source, target)  # noqa: PTH104

    def refuse(*arguments, **keys):
        raise OSError(1, "A required privilege is not held")

    monkeypatch.setattr(Path, "replace", as_on_windows)
    make_bundle(tmp_path, stages={})
    if not may_link:
        monkeypatch.setattr(Path, "symlink_to", refuse)
    second = make_bundle(tmp_path, VALUES + 1, stages={})
    assert epicycle.open_bundle(second.parent).path == second
