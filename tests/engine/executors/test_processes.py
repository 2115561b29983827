import os
import queue
import time

import pytest

from epicycle.engine.executors.processes import ProcessExecutor
from epicycle.engine.executors.worker import Worker, WorkerDied

EMIT = "import os, time; from epicycle.engine.executors.worker import emit; emit(1); emit(2); "


def test_a_dead_worker_is_replaced_and_errors_reach_the_future():
    with ProcessExecutor(1) as executor:
        first = executor.submit(os.getpid).result()
        with pytest.raises(RuntimeError, match="ZeroDivisionError"):
            executor.submit(divmod, 1, 0).result()
        assert executor.submit(os.getpid).result() == first != os.getpid()
        with pytest.raises(WorkerDied, match="code 7") as died:
            executor.submit(exec, EMIT + "os._exit(7)").result()
        assert died.value.messages == [1, 2]
        assert executor.submit(os.getpid).result() != first
        last = executor.submit(int, "11", base=2)
    assert last.result() == 3


def test_cancelling_stops_the_running_call_and_drops_the_rest():
    heard = queue.Queue()
    executor = ProcessExecutor(1, listen=heard.put)
    running, queued = executor.submit(exec, EMIT + "time.sleep(999)"), executor.submit(int)
    assert (heard.get(timeout=120), heard.get(timeout=120)) == (1, 2)
    executor.shutdown(cancel_futures=True)
    assert isinstance(running.exception(), WorkerDied)
    assert queued.cancelled()


def test_a_worker_that_is_stopped_while_it_starts_prints_nothing(capfd):
    for _ in range(10):
        with Worker() as worker:
            worker.post((time.sleep, (600,)))
    assert capfd.readouterr().err == ""
