"""The limit on BLAS holds in any thread, and the user's own setting comes back."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import scipy.linalg  # noqa: F401
from threadpoolctl import ThreadpoolController, threadpool_info

from autotune.core.threads import single_blas_thread


def limits():
    """NumPy's and SciPy's. Another test may have loaded OpenCV's, which autotune does not call."""
    ours = [each for each in threadpool_info() if "opencv" not in each["filepath"]]
    return {each["num_threads"] for each in ours if each["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def two_threads():
    """With a limit of one to begin with, these tests could not fail."""
    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    before = [library.num_threads for library in libraries]
    for library in libraries:
        library.set_num_threads(2)
    assert limits() == {2}
    yield
    for library, count in zip(libraries, before, strict=True):
        library.set_num_threads(count)


def test_one_thread_after_another_is_limited():
    limited = single_blas_thread()(limits)
    with ThreadPoolExecutor(1) as other:
        assert limited() == other.submit(limited).result() == limited() == {1}


def test_overlapping_users_restore_the_limit():
    before, first, second = limits(), single_blas_thread(), single_blas_thread()
    with ThreadPoolExecutor(1) as other:
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        other.submit(second.__exit__, None, None, None).result()
    assert limits() == before
