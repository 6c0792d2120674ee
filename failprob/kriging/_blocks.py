"""Work through many points in cache-sized blocks, on several threads."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

# 4 MB a block: it stays in cache, and is large enough that threads seldom wait for each other.
_BLOCK_ENTRIES = 524_288
# Below this many kernel entries, starting threads costs more than it saves.
_THREADED_ENTRIES = 1_500_000

_lock = threading.Lock()
_holders = 0
_restore: Callable[[], None]


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _n_threads() -> int:
    # joblib and Dask workers set this variable to keep a machine from being oversubscribed.
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(int(asked), cpu_count())) if asked.isdigit() else min(cpu_count(), 16)


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread: faster on small matrices, and the same bits on any core count.

    The limit is process-wide, so holders are counted and only the last one restores it.
    """
    global _holders, _restore
    with _lock:
        if _holders == 0:
            _restore = _controller().limit(limits=1, user_api="blas").restore_original_limits
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _restore()


def for_blocks(n_rows: int, width: int, work: Callable[[slice], None], min_rows: int = 32) -> None:
    """Call `work` on slices that cover `n_rows` rows, each row needing `width` numbers."""
    rows = max(min_rows, _BLOCK_ENTRIES // max(width, 1))
    threads = _n_threads() if n_rows * width >= _THREADED_ENTRIES else 1
    starts = iter(range(0, n_rows, rows))

    def drain() -> None:
        for start in starts:
            work(slice(start, min(start + rows, n_rows)))

    with single_blas_thread():
        if threads == 1:
            return drain()
        with ThreadPoolExecutor(threads - 1) as pool:
            helpers = [pool.submit(drain) for _ in range(threads - 1)]
            drain()
            for helper in helpers:
                helper.result()
    return None
