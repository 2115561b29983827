import os

from threadpoolctl import threadpool_info, threadpool_limits

from epicycle.engine.executors.inline import InlineExecutor, one_blas_thread


def test_a_call_runs_here_and_its_error_goes_to_the_future():
    with InlineExecutor() as executor:
        assert executor.submit(os.getpid).result() == os.getpid()
        assert list(executor.map(pow, [2, 3], [3, 2])) == [8, 9]
        assert isinstance(executor.submit(divmod, 1, 0).exception(), ZeroDivisionError)


def test_blas_has_one_thread_inside_the_block_and_its_own_number_after_it():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    with one_blas_thread():  # This loads scipy's.
        pass
    with threadpool_limits(2):
        before = threads()
        with one_blas_thread():
            assert threads() == {1}
        assert threads() == before
