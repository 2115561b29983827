import numpy as np
import pytest

from epicycle.cache import artifact
from epicycle.cache.artifact import Artifact, pack
from epicycle.parquet import read_table


@pytest.mark.parametrize("group", [3, 1000])
def test_arrays_of_any_length_come_back_writable_across_row_groups(group, monkeypatch):
    monkeypatch.setattr(artifact, "GROUP_WORDS", group)
    arrays = {str(n): np.random.default_rng(n).bytes(n) for n in (16, 0, 22, 80, 1)}
    read = Artifact.unpack(pack({}, arrays)).reader()
    for name, data in reversed(arrays.items()):
        words = read(name)
        assert words.tobytes() == data
        assert words.flags.writeable


def test_it_is_a_parquet_file_that_any_reader_opens():
    data = pack({"key": "k"}, {"a": np.arange(3, dtype=np.int64).tobytes()})
    assert read_table(data).to_pydict() == {"words": [0, 1, 2]}


def test_an_array_may_hold_another_artifact():
    inner = pack({"key": "inner"}, {})
    outer = Artifact.unpack(pack({"key": "outer"}, {"a": inner}))
    assert (outer.head, outer.reader()("a").tobytes()) == ({"key": "outer"}, inner)


def test_damage_to_any_byte_is_seen():
    data = pack({"key": "k"}, {"a": b"12345678"})
    assert Artifact.unpack(data).head == {"key": "k"}
    for at in range(len(data)):
        assert Artifact.unpack(data[:at]) is None
        assert Artifact.unpack(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]) is None
