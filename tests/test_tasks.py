"""A fit leaves the process as it found it."""

from concurrent.futures import ThreadPoolExecutor

import scipy.linalg  # noqa: F401  (loads its own BLAS)
from threadpoolctl import threadpool_info

from climspline import tasks


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_the_last_thread_out_restores_the_limit_that_another_set():
    before = tasks._set_blas_threads([2] * 9)
    try:
        first, second = tasks.one_blas_thread(), tasks.one_blas_thread()
        with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
            one.submit(first.__enter__).result()
            other.submit(second.__enter__).result()
            one.submit(first.__exit__, None, None, None).result()
            assert blas_threads() == {1}
            other.submit(second.__exit__, None, None, None).result()
        assert blas_threads() == {2}
    finally:
        tasks._set_blas_threads(before)
