import numpy as np
import pytest
from support import monthly

from epicycle.cache.backends import LocalFolder
from epicycle.cache.serialize import COPIED_BYTES
from epicycle.cache.store import CacheMiss, Store
from epicycle.engine import batch_store
from epicycle.engine.batch_store import BatchStore, HeldInputs
from epicycle.stage import Output


@pytest.fixture
def stores(tmp_path):
    folder = LocalFolder(tmp_path)
    return BatchStore(folder, HeldInputs(), read_later={"a", "b", "c"}), Store(folder)


@pytest.mark.parametrize("size", [8, COPIED_BYTES // 8 - 1, COPIED_BYTES])
def test_an_array_that_its_stage_alters_later_is_stored_as_it_was(stores, size):
    batch, plain = stores
    cells = np.zeros(size)
    batch.put("a", Output(results={"cells": cells}), {})
    cells += 1
    batch.flush()
    assert not plain.load_output("a").results["cells"].any()


def test_a_small_result_reaches_the_cache_with_the_flush_and_is_as_a_run_stores_it(stores):
    batch, plain = stores
    output = Output(monthly([1, 2, 3]), findings=["Found."])
    ref = batch.put("a", output, {})
    with pytest.raises(CacheMiss):
        plain.find("a")
    batch.flush()
    assert plain.find("a") == ref == plain.put("a", output, {})


@pytest.mark.parametrize("writer", [0, 1])
def test_each_stage_gets_its_own_copy_of_an_input_that_is_read_once(stores, writer, tmp_path):
    batch, _ = stores
    series, side = monthly(np.arange(100.0)), monthly([4, 5])
    stores[writer].put("a", Output(series, sides={"trend": side}), {})
    batch.value("a").values[:] = 0
    for path in tmp_path.rglob("*.parquet"):
        path.unlink()
    assert batch.value("a").same_as(series)
    assert batch.value("a", "trend").same_as(side)


def test_the_least_recently_used_inputs_are_dropped_and_read_again(stores, monkeypatch):
    batch, _ = stores
    series = monthly(np.arange(100.0))
    size = batch.put("a", Output(series), {}).size
    monkeypatch.setattr(batch_store, "MAX_INPUT_BYTES", 2 * size)
    batch.put("b", Output(series), {})
    batch.value("a")
    batch.put("c", Output(series), {})
    batch.flush()
    assert (list(batch.inputs.buffers), batch.inputs.size) == (["a", "c"], 2 * size)
    assert batch.value("b").same_as(series)
