import os

import pytest

from epicycle.engine import context as spread
from epicycle.engine import drawing
from epicycle.engine.context import EngineContext
from epicycle.engine.executors.processes import Pool, WorkerDied
from epicycle.report.draw import draw
from epicycle.report.render import warm_up
from epicycle.spec.plugins import read_plugin
from epicycle.stage import Figure, Line, Panel


def test_a_pool_replaces_a_dead_worker_and_passes_errors_on():
    with Pool(1) as pool:
        first = pool.call(os.getpid)
        with pytest.raises(RuntimeError, match="ZeroDivisionError"):
            pool.call(divmod, 1, 0)
        assert pool.call(os.getpid) == first != os.getpid()
        with pytest.raises(WorkerDied, match="code 7"):
            pool.call(os._exit, 7)
        assert pool.call(os.getpid) != first


def test_a_slow_loop_is_spread_over_workers_in_order(tmp_path, monkeypatch):
    (tmp_path / "own.py").write_text(
        "import os, time\ndef work(shared, item):\n    time.sleep(0.1)\n"
        "    return shared + item, os.getpid()\n"
    )
    plugin, seen = read_plugin(tmp_path / "own.py"), []
    monkeypatch.setattr(spread, "WORTH_WORKERS", 0.1)
    context = EngineContext(False, (plugin,), 2, lambda done, total: seen.append((done, total)))
    values, processes = zip(*context.map(plugin.load().work, 100, range(16)), strict=True)
    assert values == tuple(range(100, 116))
    assert len(set(processes)) == 3
    assert seen[-1] == (16, 16)


def test_a_helper_draws_the_same_bytes_and_its_death_costs_nothing(monkeypatch):
    figures = [Figure("f", "", [Panel("x", "y", [Line([0, 1], [0, k])])]) for k in range(1, 4)]
    alone = [draw(figure) for figure in figures]
    for setup in ((warm_up,), (os._exit, 1)):
        with Pool(1, *setup) as helper:
            monkeypatch.setattr(drawing, "_helpers", [helper])
            assert drawing._draw_all(figures, ["png"]) == alone
