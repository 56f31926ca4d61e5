"""On a real cluster of processes."""

import json
import os
import signal
import socket

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from distributed import Client, LocalCluster, WorkerPlugin

import blest
from blest.machine.resources import Resources
from blest.systems.ising import Ising
from blest.systems.ladder import Ladder
from blest.tally.spill import SpillFile
from tests.group_support import assert_same_numbers, chains, merged, metropolis
from tests.support import SAMPLES, Domain, assert_alike, assert_same, codes, run, run_json, select

pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = str(tmp_path_factory.mktemp("workers"))
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": folder}
    loopback = {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings, **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def shards(tmp_path_factory):
    folder, rows = tmp_path_factory.mktemp("shards"), Domain(30_000, 0.9).rows(60_000)
    for i, part in enumerate(np.split(np.arange(30_000), 6)):
        pd.DataFrame(select(rows, part)).to_csv(folder / f"{i}.csv.gz", index=False)
    large = pd.DataFrame(select(rows, slice(30_000, None)))
    large.to_parquet(folder / "large.parquet", row_group_size=2000)
    (folder / "empty.csv").touch()
    return folder


@pytest.mark.parametrize(
    "options", [{"covariance": True}, {"method": "exact"}, {"varying_f": True}]
)
def test_the_same_result_as_in_one_process(client, shards, options):
    there = blest.estimate(shards, scheduler=client.scheduler.address, **options)
    assert_same(there, blest.estimate(shards, **options))
    assert there.trusted


def test_chains_with_formulas_and_a_histogram(client, tmp_path):
    for seed in (1, 2, 3):
        flags = ["--beta", "0.3", "--chain", "--chains", "2", "--draws", "5000", "--seed", seed]
        run("simulate", "ising", *flags, "-o", tmp_path / f"{seed}.parquet")
    options = {"chain": True, "burn_in": 100, "derive": "v=var(energy)", "histogram": "energy"}
    there = blest.estimate(tmp_path, scheduler=client.scheduler.address, **options)
    assert_same(there, here := blest.estimate(tmp_path, **options), 1e-8)
    for entries in zip(there.histograms["energy"], here.histograms["energy"], strict=True):
        assert_alike(*entries, 1e-8)
    assert (there.trusted, there.chain.chains) == (True, 6)


def test_a_scan(client):
    ladder, options = SAMPLES / "ising_ladder.parquet", {"at": [0.25, 0.44]}
    there = blest.scan(ladder, scheduler=client.scheduler.address, **options)
    here = blest.scan(ladder, **options)
    pd.testing.assert_frame_equal(there.to_frame(), here.to_frame(), rtol=1e-8)


@pytest.fixture(scope="module")
def layouts(tmp_path_factory):
    """Write inputs for every kind of job in several files, and return each job's arguments."""
    folder, rng = tmp_path_factory.mktemp("layouts"), np.random.default_rng(0)

    def written(name, tables):
        (folder / name).mkdir()
        for i, table in enumerate(tables):
            table.to_parquet(folder / name / f"{i}.parquet", row_group_size=500)
        return folder / name

    def drawn(system, draws):
        return pa.concat_tables(system.sample(draws, rng)).to_pandas()

    moves = written("moves", [metropolis(3000, seed, evaluated=True) for seed in (0, 1)])
    in_fields = Ladder(Ising(3, 0.3), [0.3], [-0.1, 0.1])
    fields = written("fields", [drawn(in_fields, 600) for _ in range(2)])
    ladders = {size: Ladder(Ising(size, 0.3, chain=True), [0.3, 0.5]) for size in (2, 3)}
    tempering = written("tempering", [drawn(ladders[3], 1000) for _ in range(2)])
    walks = written("walks", [chains("ab", seed=seed, evaluated=True) for seed in (0, 1)])
    sizes = written("sizes", [drawn(ladders[size], 600).assign(L=size) for size in (3, 2, 3)])
    evaluated = {"chain": True, "evaluated": True, "burn_in": 20}
    in_field = {"parameter": "h", "energy": "bonds-h*m", "at": "beta=0.35,h=0"}
    return {
        "target": (blest.estimate, moves, evaluated | {"target": "1.2*logp", "top": 3}),
        "ensembles": (blest.scan, fields, in_field),
        "tempering": (blest.scan, tempering, {"chain": True, "at": 0.4}),
        "groups": (blest.estimate, walks, evaluated | {"by": "prompt"}),
        "crossings": (blest.scan, sizes, {"chain": True, "by": "L", "cross": "heat_capacity"}),
    }


@pytest.mark.parametrize("name", ["target", "ensembles", "tempering", "groups", "crossings"])
def test_the_same_on_a_cluster_and_in_scratch_space(client, layouts, name, monkeypatch):
    job, folder, options = layouts[name]
    here = job(folder, **options)
    there = job(folder, scheduler=client.scheduler.address, **options)
    assert_same_numbers(there, here, 1e-6)
    assert codes(there) == codes(here)

    stored = []
    store = SpillFile.store
    monkeypatch.setattr(SpillFile, "store", lambda *given: stored.append(1) or store(*given))
    monkeypatch.setattr(Resources, "held", 2**11)
    monkeypatch.setattr(Resources, "workers", 1)
    assert_same_numbers(job(folder, **options), here, 1e-6)
    assert stored


def test_groups_are_merged_and_weighed_on_a_cluster(client, layouts, tmp_path):
    _, folder, options = layouts["groups"]
    there = {"scheduler": client.scheduler.address}
    path = merged(folder, tmp_path / "merged.parquet", **options, **there)
    result = blest.estimate(path, weights=tmp_path / "weights.parquet", **there)
    assert_same_numbers(result, blest.estimate(folder, **options), 1e-6)
    weights = pd.read_parquet(tmp_path / "weights.parquet").groupby("prompt")["weight"]
    assert weights.sum().to_dict() == pytest.approx({"a": 1, "b": 1})


def test_bad_input_in_a_group_on_a_cluster(client, layouts, write):
    _, folder, options = layouts["groups"]
    for row, cause in [("0,99,5,0,b", "In the group prompt=b: "), ("0,99,x,0,b", "line 2")]:
        bad = write(f"state,count,logp,f,prompt\n{row}\n")
        with pytest.raises(blest.InputError, match=cause):
            blest.estimate([folder, bad], scheduler=client.scheduler.address, **options)


def test_a_state_that_is_only_in_folder_names(client, tmp_path):
    for state, (count, p) in enumerate([(50, 0.5), (30, 0.3), (20, 0.2)]):
        (folder := tmp_path / f"state={state}").mkdir()
        pd.DataFrame({"count": [count], "p": p, "f": state**2}).to_parquet(folder / "0.parquet")
    there = blest.estimate(tmp_path, scheduler=client.scheduler.address)
    assert (there.M, there.estimates["f"].value) == (3, pytest.approx(1.1))


def test_merge_and_weights_through_a_scheduler_file(client, shards, tmp_path):
    file = tmp_path / "scheduler.json"
    file.write_text(json.dumps({"address": client.scheduler.address}))
    merged, weights = tmp_path / "m.parquet", tmp_path / "w.csv"
    assert (
        run("merge", shards.name, "--scheduler", file, "-o", merged, cwd=shards.parent).returncode
        == 0
    )
    assert_same(blest.estimate(merged), blest.estimate(shards))
    record = run_json("estimate", merged, "--scheduler", file, "--weights", weights)
    found = pd.read_csv(weights)
    assert (len(found), found["weight"].sum()) == (record["M"], pytest.approx(1))


@pytest.mark.parametrize("row", ["5,-1,oops", "0,-1,1"])
def test_bad_input_gets_the_same_message(client, shards, row, write):
    bad = write(f"state,logp,f\n999999,-20,1\n{row}\n")
    here, there = (
        run("estimate", shards, bad, *more)
        for more in ([], ["--scheduler", client.scheduler.address])
    )
    assert (there.returncode, there.err) == (1, here.err)
    assert here.err.startswith("Error: ")


def test_a_relative_scratch_is_the_clients(client, write, tmp_path, monkeypatch):
    (tmp_path / "spill").mkdir()
    monkeypatch.chdir(tmp_path)
    large = write({"state": np.arange(60_000) % 50_000, "p": 1.0})
    there = blest.solve_z(large, scheduler=client.scheduler.address, scratch="spill", memory="1M")
    assert there.M == 50_000


def test_copies_are_found_across_workers(client, write):
    files = [write(Domain(30_000, 0.9).rows(2000 + job, job % 3)) for job in range(4)]
    result = blest.estimate(files, scheduler=client.scheduler.address)
    assert result.warnings[0].code == "copied-draws"


def test_no_draws(client, write):
    assert blest.solve_z(write("state,p\n"), scheduler=client.scheduler.address).N == 0


def test_a_pipe_is_refused(client):
    done = run("estimate", "--scheduler", client.scheduler.address, stdin=b"state,p\na,1\n")
    assert (done.returncode, "not a pipe" in done.err) == (2, True)


def test_a_scheduler_that_is_not_there(shards, monkeypatch):
    monkeypatch.setattr("blest.jobs.dask_client._CONNECT_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(blest.InputError, match="Cannot reach"):
            blest.estimate(shards, scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")


@pytest.mark.parametrize("stage", ["_read", "_apply"])
def test_a_worker_killed_midway_changes_nothing(client, shards, stage, tmp_path):
    """The first worker to finish a second task of that stage is killed, with all that it holds."""
    marker = tmp_path / "killed"

    class Kill(WorkerPlugin):
        finished = 0

        def transition(self, key, start, finish, **kwargs):
            self.finished += finish == "memory" and start == "executing" and stage[1:] in str(key)
            if self.finished == 2 and not marker.exists():
                marker.touch()
                os.kill(os.getpid(), signal.SIGKILL)

    client.wait_for_workers(2)
    client.register_plugin(Kill(), name=stage)
    result = blest.estimate(shards, scheduler=client.scheduler.address)
    assert marker.exists()
    assert_same(result, blest.estimate(shards))
