import itertools
import os
from types import SimpleNamespace

from epicycle.engine import context
from epicycle.engine.executors.processes import ProcessExecutor
from epicycle.report.draw import draw
from epicycle.spec.plugins import read_plugin
from epicycle.stage import Figure, Line, Panel


def test_a_slow_loop_moves_to_workers_and_keeps_its_order(tmp_path, monkeypatch):
    (tmp_path / "own.py").write_text(
        "import os\ndef work(shared, item):\n    return shared + item, os.getpid()\n"
    )
    plugin, seen = read_plugin(tmp_path / "own.py"), []
    monkeypatch.setattr(context, "time", SimpleNamespace(perf_counter=itertools.count().__next__))
    slow = context.EngineContext(False, (plugin,), 2, lambda *progress: seen.append(progress))
    values, processes = zip(*slow.map(plugin.load().work, 100, range(16)), strict=True)
    assert values == tuple(range(100, 116))
    assert [each == os.getpid() for each in processes] == [True] * 2 + [False] * 14
    assert seen == [(done, 16) for done in range(1, 17)]


def test_a_helper_draws_the_same_bytes_and_its_death_costs_nothing(monkeypatch):
    figures = [Figure("f", "", [Panel("x", "y", [Line([0, 1], [0, k])])]) for k in range(1, 4)]
    alone = [draw(figure) for figure in figures]
    for initializer in ((), (os._exit, (1,))):
        with ProcessExecutor(1, *initializer) as helper:
            monkeypatch.setattr(context, "_drawing_helpers", [helper])
            assert context._draw_all(figures, ["png"]) == alone
