import json

import pytest
from support import cli, start, wait_until
from support.monitors import CALM, alive

HOLDS_THE_INTERPRETER = "re.match('(a+)+b', 'a' * 99)"


def test_a_check_that_hangs_is_stopped_and_alerts(watch, isolated, receiver):
    watch.hang()
    watch.monitor(f'timeout: 1\nfailures: 1\nnotify: "json://{receiver.host}"')
    code, _, err = cli("monitor", watch.path, "--once", "--engine=local", "--output", watch.output)
    assert (code, "It timed out after 1 second, " in err) == (1, True)
    assert receiver.titles == ["index: repeated failure"]
    assert "It timed out" in watch.page


@pytest.mark.slow
def test_data_that_crash_a_stage_do_not_block_their_correction(watch, isolated):
    watch.hang("return Output() if series.values[-1] < 0.6 else os._exit(7)")
    watch.monitor("")
    assert "ended suddenly in the stage stuck (code 7)" in watch.check([*CALM, 0.7]).error
    assert watch.check([*CALM, 0.1]).error
    assert not watch.check().error
    assert len(watch.rows("SELECT * FROM vintages")) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("how", "timeout", "engine"),
    [
        ("time.sleep(600)", "1 hour", "local"),
        (HOLDS_THE_INTERPRETER, "20 seconds", "local"),
        (HOLDS_THE_INTERPRETER, "1 hour", "prefect"),
    ],
)
def test_a_hung_stage_does_not_outlive_a_killed_check(watch, how, timeout, engine):
    watch.hang(how)
    watch.monitor(f"timeout: {timeout}")
    with start("monitor", watch.path, "--once", f"--engine={engine}", cwd=watch.folder) as command:
        stage = watch.hung_process()
        command.kill()
    wait_until(lambda: not alive(stage), 60)
    summary = json.loads(cli("status", "--json", "--output", watch.output)[1])
    assert (summary["ok"], summary["failures"]) == (False, 1)
