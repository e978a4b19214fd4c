import _thread
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from functools import partial

import pytest
from distributed import Client, LocalCluster

import spareopt
from spareopt.runtime import cluster as dask
from spareopt.runtime import progress
from spareopt.runtime.workers import Workers, _one_by_one, cpu_quotas


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        yield cluster


@pytest.mark.slow
def test_the_same_plan_as_on_threads_though_a_worker_is_killed(cluster):
    instance, killed = spareopt.generate(items=110, locations=6, seed=2), []
    local = spareopt.solve(instance, workers=1)
    with Client(cluster) as client:
        victim, _ = client.run(os.getpid).values()

    @contextmanager
    def kill_while_searching(description, total):
        def advance(amount):
            if description == "Searching curves" and not killed:
                killed.append(os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM)))

        yield advance

    token = progress.display.set(kill_while_searching)
    try:
        remote = spareopt.solve(instance, cluster=cluster.scheduler_address)
    finally:
        progress.display.reset(token)
    assert killed and remote.stock.equals(local.stock)
    assert remote.summary | {"seconds": 0} == local.summary | {"seconds": 0}


@pytest.mark.slow
def test_a_design_tries_its_sets_there_too(cluster):
    instance = spareopt.example("small").replace(settings={"locations.fixed_cost": 1500})
    local, remote = (spareopt.design(instance, verify=False, cluster=own) for own in (None, cluster.scheduler_address))
    assert remote.warehouses.equals(local.warehouses) and remote.stock.equals(local.stock)


def test_an_address_that_is_none():
    with pytest.raises(spareopt.InputError, match="cluster: 'nonsense://x' cannot be reached"):
        spareopt.solve(spareopt.example("small"), cluster="nonsense://x")


@pytest.fixture
def lone_cluster(monkeypatch):
    """A scheduler and its one worker, in a process of their own."""
    program = """if True:
        import sys, distributed
        options = dict(processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None)
        cluster = distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options)
        print(cluster.scheduler_address, flush=True)
        sys.stdin.readline()
        cluster.scale(0)
        sys.stdin.readline()
    """
    monkeypatch.setattr(dask, "_POLL", 0.05)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", program], text=True, **pipes) as process:
        yield process, process.stdout.readline().strip()
        process.kill()


@pytest.mark.slow
def test_a_lost_scheduler_gives_a_message(lone_cluster, monkeypatch):
    process, address = lone_cluster
    monkeypatch.setattr(dask, "PATIENCE", 3)
    with closing(dask.Cluster(address, Workers())) as workers:
        with pytest.raises(ZeroDivisionError):  # a job's own error is no loss
            workers.map("", divmod, [(1, 0)])
        results = workers._run(partial(_one_by_one, time.sleep), [[(0,)], *[[(0.2,)]] * 100])
        next(results)
        process.kill()
        for work in (lambda: list(results), lambda: workers.map("", abs, [(1,)])):
            with pytest.raises(spareopt.InputError, match="the scheduler does not answer"):
                work()


@pytest.mark.slow
@pytest.mark.parametrize(("patience", "time_limit"), [(0.5, None), (3600, 0.5)])
def test_the_loss_of_the_last_worker_ends_the_wait(lone_cluster, monkeypatch, patience, time_limit):
    process, address = lone_cluster
    with closing(dask.Cluster(address, Workers(), time_limit)) as workers:
        monkeypatch.setattr(dask, "PATIENCE", patience)
        print(file=process.stdin, flush=True)
        with pytest.raises(spareopt.InputError, match="no worker is left"):
            workers.map("", time.sleep, [(0.1,)] * 1000)


def test_a_solve_waits_for_a_new_worker_no_longer_than_its_time_limit(lone_cluster, monkeypatch):
    process, address = lone_cluster
    connect = dask.Cluster.__init__

    def connect_and_lose_the_worker(self, *arguments):
        connect(self, *arguments)
        monkeypatch.setattr(dask, "PATIENCE", 3600)
        print(file=process.stdin, flush=True)
        while self._client.nthreads():
            time.sleep(0.05)

    monkeypatch.setattr(dask.Cluster, "__init__", connect_and_lose_the_worker)
    with pytest.raises(spareopt.InputError, match="no worker is left"):
        spareopt.solve(spareopt.example("small"), cluster=address, time_limit=0.5)


@pytest.mark.parametrize(
    ("groups", "files", "quotas"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, [1.5]),
        ("0::/", {"cpu.max": "max 100000"}, []),
        ("0::/pod/box", {"pod/box/cpu.max": "max 100000", "pod/cpu.max": "200000 100000"}, [2]),
        (
            "3:cpu,cpuacct:/docker/1\n2:cpuset:/",
            {"cpu/cpu.cfs_quota_us": "5000", "cpu/cpu.cfs_period_us": "10000"},
            [0.5],
        ),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, []),
    ],
)
def test_a_containers_quota_limits_the_threads(tmp_path, monkeypatch, groups, files, quotas):
    for name, text in {"proc/self/cgroup": groups, **{f"sys/fs/cgroup/{name}": files[name] for name in files}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert list(cpu_quotas(tmp_path)) == quotas
    monkeypatch.setattr("spareopt.runtime.workers.cpu_quotas", lambda root: cpu_quotas(tmp_path))
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(64), raising=False)
    assert Workers().count == {(): 64, (0.5,): 1}.get(tuple(quotas), 2)


@pytest.fixture
def usual_ctrl_c():
    """A shell starts its background jobs with that signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_is_heard_while_a_chunk_runs(usual_ctrl_c):
    """`interrupt_main` wakes no waiting thread, and so acts on every system as Ctrl-C does on Windows."""
    heard = threading.Event()
    outcomes = queue.Queue()

    def job():
        time.sleep(0.2)  # for the caller to start waiting
        _thread.interrupt_main()
        outcomes.put(heard.wait(timeout=60))

    with pytest.raises(KeyboardInterrupt):
        Workers(1).map("waiting", job, [()])
    heard.set()
    assert outcomes.get()
