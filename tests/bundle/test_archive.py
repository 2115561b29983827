import shutil
import stat
import struct
import tempfile
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support.bundles import command, contents, make_bundle, reseal

import epicycle
from epicycle.bundle import archive


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return make_bundle(tmp_path_factory.mktemp("original"), stages={})


@pytest.fixture
def sent(original, tmp_path, monkeypatch):
    """An exported zip. What is unpacked goes to the folder `scratch` beside it."""
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    assert command("export", original, tmp_path / "sent.zip").code == 0
    return tmp_path / "sent.zip"


def add(path, name, data=b"x", method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "a") as stored:
        stored.writestr(name, data, method)


def assert_refused(path, message):
    with pytest.raises(epicycle.EpicycleError, match=message):
        epicycle.open_bundle(path)
    said = command("verify", path, "--json")
    assert (said.code, said.json["ok"]) == (1, False)
    assert list(contents(path.parent)) == [path.name]


@pytest.mark.parametrize(
    "name", ["../out", "tables/../../out", "{folder}/out", "..\\out", "C:out", ".. /out", "../"]
)
def test_a_name_that_leads_outside_is_refused(sent, name):
    add(sent, name.format(folder=sent.parent))
    assert_refused(sent, "could unpack outside its folder")


def test_a_link_is_refused(sent):
    link = zipfile.ZipInfo("link")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    add(sent, link, b"..")
    assert_refused(sent, "link is a link")


@pytest.mark.filterwarnings("ignore:Duplicate name")
@pytest.mark.parametrize("name", ["results.json", "results.json/x", "tables"])
def test_a_name_that_is_there_twice_is_refused(sent, name):
    add(sent, name)
    assert_refused(sent, "twice")


@pytest.mark.parametrize(
    ("limit", "message"),
    [("MAX_BYTES", "past the size limit of 3"), ("MAX_FILES", "files, past the limit of 3")],
)
def test_a_zip_past_a_limit_is_refused(sent, monkeypatch, limit, message):
    monkeypatch.setattr(archive, limit, 3)
    assert_refused(sent, message)


def test_a_small_zip_that_swells_is_refused(sent):
    add(sent, "zeros", bytes(archive.SMALL_BYTES))
    assert_refused(sent, "200 times its own size")


def test_a_method_that_inflates_without_bound_is_refused(sent):
    add(sent, "more", method=zipfile.ZIP_BZIP2)
    assert_refused(sent, "another method than deflate")


def test_an_entry_gets_no_more_room_than_it_declares(sent):
    add(sent, "zeros", bytes(1_000_000))
    data = bytearray(sent.read_bytes())
    struct.pack_into("<I", data, data.rindex(b"PK\x01\x02") + 24, 10)
    sent.write_bytes(data)
    assert (epicycle.open_bundle(sent).path / "zeros").stat().st_size <= 10


@pytest.mark.parametrize("length", [0, 2, 3000])
def test_a_zip_that_was_cut_short_is_named_as_such(sent, length):
    sent.write_bytes(sent.read_bytes()[:length])
    assert_refused(sent, "cut short or damaged")


def test_a_flipped_byte_is_traced_to_its_file(sent):
    sent.write_bytes(sent.read_bytes().replace(b"t,y\n", b"t,z\n", 1))
    assert command("verify", sent, "--json").json["changed"] == ["inputs/catch.csv"]


def test_a_zip_of_something_else_is_no_bundle(tmp_path):
    add(tmp_path / "other.zip", "data.csv")
    assert (
        "is not a bundle: it has no manifest.json" in command("verify", tmp_path / "other.zip").err
    )


def test_a_folder_that_was_zipped_by_hand_opens(original, tmp_path):
    inside = f"{original.parent.name}/{original.name}"
    path = shutil.make_archive(tmp_path / "by hand", "zip", original.parent.parent, inside)
    add(path, "__MACOSX/._catch")
    assert command("verify", path).code == 0


@pytest.mark.parametrize("kind", ["rows", "text", "lists"])
def test_a_small_zip_with_a_huge_table_is_refused_unread(tmp_path, kind):
    texts = pa.DictionaryArray.from_arrays(np.zeros(100_000, "i4"), ["x" * 100_000])
    cells = {
        "rows": pa.chunked_array([pa.nulls(1_000_000, pa.float64())] * 10),
        "text": texts,
        "lists": pa.ListArray.from_arrays([0, len(texts)], texts),
    }[kind]
    ours = make_bundle(tmp_path, stages={})
    theirs = shutil.copytree(ours, tmp_path / "theirs")
    table = pa.table({"value": cells})
    pq.write_table(table, theirs / "tables/load/series.parquet", store_schema=False)
    reseal(theirs)
    archive = shutil.make_archive(str(theirs), "zip", theirs)
    said = command("diff", ours, archive)
    assert said.code == 1
    assert "would take more than the limit of 50,000,000 bytes in memory" in said.err
    with pytest.raises(epicycle.EpicycleError, match="unpack it yourself"):
        epicycle.open_bundle(archive).series("load")
