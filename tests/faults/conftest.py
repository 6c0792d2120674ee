import os
import subprocess
import sys
from contextlib import ExitStack

import pytest

from tests.models.conftest import Bench

WORKERS = """
import asyncio, sys
from distributed import Nanny

async def main():
    options = {"nthreads": 2, "host": "127.0.0.1", "local_directory": sys.argv[2]}
    async with Nanny(sys.argv[1], **options), Nanny(sys.argv[1], **options):
        await asyncio.to_thread(sys.stdin.read)

asyncio.run(main())
"""


@pytest.fixture
def bench(tmp_path, capsys):
    with ExitStack() as stack:
        yield Bench(tmp_path, stack, capsys)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """Two workers of two threads on loopback, whose user has set two of the thread limits.

    An idle cluster takes a tenth of a core, so it ends with the module that uses it.
    """
    distributed = pytest.importorskip("distributed", reason="the extra 'dask' is not installed")
    scratch = tmp_path_factory.mktemp("dask")
    variables = os.environ | {"MKL_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "3"}
    variables.pop("OMP_NUM_THREADS", None)
    options = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=0, host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        subprocess.Popen(
            [sys.executable, "-c", WORKERS, cluster.scheduler_address, scratch],
            env=variables,
            stdin=subprocess.PIPE,
        ),
    ):
        client.wait_for_workers(2, timeout=120)
        yield client
