import itertools
import os
from types import SimpleNamespace

from epicycle.engine import context
from epicycle.spec.plugins import read_plugin


def test_a_slow_loop_moves_to_workers_and_keeps_its_order(tmp_path, monkeypatch):
    (tmp_path / "own.py").write_text(
        "import os\ndef work(shared, item):\n    return shared + item, os.getpid()\n"
    )
    plugin, seen = read_plugin(tmp_path / "own.py"), []
    monkeypatch.setattr(context, "time", SimpleNamespace(perf_counter=itertools.count().__next__))
    slow = context.EngineContext(
        plugins=(plugin,), cores=2, report=lambda *progress: seen.append(progress)
    )
    values, processes = zip(*slow.map(plugin.load().work, 100, range(16)), strict=True)
    assert values == tuple(range(100, 116))
    assert [each == os.getpid() for each in processes] == [True] * 2 + [False] * 14
    assert seen == [(done, 16) for done in range(1, 17)]
