"""A real scheduler, and real workers that have no blest or another one."""

import os
import shutil
import subprocess
import sys
import sysconfig
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import pytest
from distributed import Client, LocalCluster

import blest
from blest.jobs.dask_client import connected
from tests.support import CASES, ROOT

PLAIN_CSV = CASES / "plain.csv"


@pytest.fixture
def client():
    loopback = {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextmanager
def worker(client, folder):
    """It sees the libraries, and only a blest that is in that folder: -S skips editable ones."""
    command = [sys.executable, "-S", "-m", "distributed.cli.dask_worker", client.scheduler.address]
    flags = (
        "--host 127.0.0.1 --dashboard-address 127.0.0.1:0 --no-dashboard --no-nanny --nthreads 1"
    )
    env = os.environ | {"PYTHONPATH": sysconfig.get_path("purelib"), "TMPDIR": str(folder)}
    with subprocess.Popen([*command, *flags.split()], cwd=folder, env=env) as process:
        try:
            client.wait_for_workers(1, timeout=60)
            yield process
        finally:
            process.kill()


def refused(job, words, client, folder, caplog):
    """The job starts with no workers. One joins, and is there when the job is tried again."""
    with ThreadPoolExecutor(1) as pool:
        early = pool.submit(job)
        while "Waiting for workers" not in caplog.text and not early.done():
            time.sleep(0.02)
        with worker(client, folder) as process:
            with pytest.raises(blest.InputError, match=words):
                early.result(60)
            with pytest.raises(blest.InputError, match=words):
                job()
            return process.poll() is None


def test_a_worker_without_blest_refuses_a_task_and_lives(client, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("blest.jobs.dask_workers._POLL_SECONDS", 1000)  # it is never asked in time
    job = partial(blest.estimate, PLAIN_CSV, scheduler=client.scheduler.address)
    assert refused(job, "has no blest", client, tmp_path, caplog)


def test_a_worker_with_other_source_stops_the_job(client, tmp_path, caplog):
    shutil.copytree(ROOT / "blest", tmp_path / "blest")
    with (tmp_path / "blest" / "errors.py").open("a") as file:
        file.write("# the same version, with other code\n")

    def job():
        with connected(client.scheduler.address) as workers:
            workers.submit(time.sleep, 100).result()

    assert refused(job, r"has blest \S+ \(source", client, tmp_path, caplog)


@pytest.mark.parametrize("content", ["", "{}", "[1]", '{"address": 5}', '{"address": "tls://"}'])
def test_a_scheduler_file_without_an_address(content, write):
    with pytest.raises(blest.InputError, match="holds no address"):
        blest.estimate(PLAIN_CSV, scheduler=write(content, "scheduler.json"))


@pytest.mark.parametrize(
    ("scheduler", "words"),
    [
        ("tls://", "nor an address"),
        ("tcp://127.0.0.1", "nor an address"),
        ("missing.json", "neither a readable file"),
        ("tls://127.0.0.1:1", "needs certificates"),
    ],
)
def test_an_address_that_cannot_work(scheduler, words):
    with pytest.raises(blest.InputError, match=words):
        blest.estimate(PLAIN_CSV, scheduler=scheduler)
