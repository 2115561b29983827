import os

from epicycle.engine.executors.inline import InlineExecutor


def test_a_call_runs_here_and_its_error_goes_to_the_future():
    with InlineExecutor() as executor:
        assert executor.submit(os.getpid).result() == os.getpid()
        assert list(executor.map(pow, [2, 3], [3, 2])) == [8, 9]
        assert isinstance(executor.submit(divmod, 1, 0).exception(), ZeroDivisionError)
