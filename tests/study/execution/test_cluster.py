import contextlib
import operator
import os
import socket
import subprocess
import sys

import pytest

import regionalize
from regionalize.errors import InputError, RegionalizeError
from regionalize.study.execution import cluster as cluster_module
from regionalize.study.execution.executors import open_mapper

distributed = pytest.importorskip("distributed")

# A worker with no web server but on loopback, and no nanny to restart it.
WORKER = """
import asyncio, sys, distributed
async def serve():
    options = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with distributed.Worker(sys.argv[1], nthreads=1, name=sys.argv[2], **options) as worker:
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
        processes = {}
        for name in map(str, range(workers)):
            process = subprocess.Popen([sys.executable, "-c", WORKER, address, name])
            processes[name] = stack.enter_context(process)
            stack.callback(process.kill)
        if workers:
            with distributed.Client(address, set_as_default=False) as client:
                client.wait_for_workers(workers, timeout=120)
        joined = cluster.scheduler.workers.values()
        yield cluster, {worker.address: processes[worker.name] for worker in joined}


class LoseOneWorker(distributed.SchedulerPlugin):
    """Kills the first worker to finish anything, so that the result it holds is lost too."""

    def __init__(self, processes):
        self.processes = processes

    def transition(self, key, start, finish, *_, worker=None, **__):
        if finish == "memory" and len(self.processes) == 2:
            self.processes.pop(worker).kill()


def test_a_study_has_the_same_tables_wherever_it_runs_and_survives_a_lost_worker(small):
    study = small.write(validation={"folds": 4}, statistics={"aep": [0.5, 0.01]})

    def tables(name, **options):
        run = regionalize.run_study(study, out=small.folder / name, until="validate", **options)
        return {path.name: path.read_bytes() for path in (run.folder / "tables").iterdir()}

    alone = tables("alone", workers=1)
    assert tables("local", workers=2) == alone
    with running_cluster(2) as (cluster, processes):
        with open_mapper(scheduler=cluster.scheduler_address) as remote:
            assert os.getpid() not in remote(operator.call, [os.getpid] * 4)
            assert remote(len, [(abs, -1), ()]) == [2, 0]
            with pytest.raises(ValueError, match="first"):
                remote(int, ["1", "first", "second"])
        cluster.scheduler.add_plugin(LoseOneWorker(processes))
        assert tables("cluster", scheduler=cluster.scheduler_address) == alone
        assert len(cluster.scheduler.workers) == 1


def test_a_cluster_without_workers_is_an_error(monkeypatch):
    monkeypatch.setattr(cluster_module, "_NO_WORKER_SECONDS", 0)
    monkeypatch.setattr(cluster_module, "_POLL_SECONDS", 0.01)
    with (
        running_cluster(0) as (cluster, _),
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
    with pytest.raises(InputError, match=r"install distributed"), open_mapper(scheduler=""):
        pass
