"""gridq's matrices are small: more BLAS threads only contend with the solvers, and change sums in their last digit."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import OpenBLASController, ThreadpoolController

from gridq.support.host import borrowed


def _is_per_thread(library: Any) -> bool:
    kind = library.internal_api
    return kind == "mkl" or (kind == "openblas" and library.threading_layer == "openmp")


def _set(threads: dict[Any, int]) -> None:
    for library, count in threads.items():
        library.set_num_threads(count)
    # threadpoolctl heeds only the thread that set OpenBLAS first, and another may have to set it back.
    OpenBLASController.clear_controlling_thread()


def _one_thread(libraries: list[Any]) -> Iterator[None]:
    before = {each: each.num_threads for each in libraries}
    _set(dict.fromkeys(before, 1))
    try:
        yield
    finally:
        _set(before)


_of_the_process, _of_this_thread = borrowed(_one_thread), contextmanager(_one_thread)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    loaded = ThreadpoolController().select(user_api="blas").lib_controllers
    own = [each for each in loaded if _is_per_thread(each)]
    with _of_the_process([each for each in loaded if each not in own]), _of_this_thread(own):
        yield
