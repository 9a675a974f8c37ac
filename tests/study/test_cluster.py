import contextlib
import functools
import operator
import os
import socket
import subprocess
import sys

import numpy as np
import pytest

from regionalize.errors import InputError, RegionalizeError
from regionalize.study import cluster as cluster_module
from regionalize.study.executors import open_mapper

distributed = pytest.importorskip("distributed")

# A worker with no web server but on loopback, and no nanny to restart it.
WORKER = """
import asyncio, sys, distributed
async def serve():
    options = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with distributed.Worker(sys.argv[1], nthreads=1, **options) as worker:
        await worker.finished()
asyncio.run(serve())
"""


@contextlib.contextmanager
def running_cluster(workers):
    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    with contextlib.ExitStack() as stack:
        cluster = distributed.LocalCluster(
            n_workers=0, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
        )
        stack.enter_context(cluster)
        address = cluster.scheduler_address
        for _ in range(workers):
            process = subprocess.Popen([sys.executable, "-c", WORKER, address])
            stack.enter_context(process)
            stack.callback(process.kill)
        if workers:
            with distributed.Client(address, set_as_default=False) as client:
                client.wait_for_workers(workers, timeout=120)
        yield cluster


def test_two_workers_give_the_numbers_of_one_process_and_survive_a_loss(tmp_path):
    matrices = list(np.random.default_rng(0).normal(size=(20, 120, 120)))
    marker = str(tmp_path / "died")
    once = f"import os\nif not os.path.exists({marker!r}): os.mkdir({marker!r}); os._exit(1)"
    calls = [functools.partial(abs, -number) for number in range(20)]
    calls[10] = functools.partial(exec, once)
    with (
        running_cluster(2) as cluster,
        open_mapper(scheduler=cluster.scheduler_address) as remote,
        open_mapper(workers=1) as here,
    ):
        assert np.array_equal(remote(np.linalg.inv, matrices), here(np.linalg.inv, matrices))
        assert os.getpid() not in remote(operator.call, [os.getpid] * 4)
        assert remote(len, [(abs, -1), ()]) == [2, 0]
        with pytest.raises(ValueError, match="first"):
            remote(int, ["1", "first", "second"])
        assert remote(operator.call, calls) == [*range(10), None, *range(11, 20)]
        assert len(cluster.scheduler.workers) == 1


def test_a_cluster_without_workers_is_an_error(monkeypatch):
    monkeypatch.setattr(cluster_module, "_NO_WORKER_SECONDS", 0)
    monkeypatch.setattr(cluster_module, "_POLL_SECONDS", 0.01)
    with (
        running_cluster(0) as cluster,
        open_mapper(scheduler=cluster.scheduler_address) as remote,
        pytest.raises(RegionalizeError, match="has no workers"),
    ):
        remote(abs, [1])


def test_an_unreachable_scheduler_is_an_error(monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match="Cannot reach"), open_mapper(scheduler=address):
            pass


def test_without_dask_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"regionalize\[cluster\]"), open_mapper(scheduler=""):
        pass
