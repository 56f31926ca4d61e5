import os
import tomllib

import pytest
from packaging.requirements import Requirement

import blest
from blest.machine.resources import allowed_memory, allowed_threads, parse_size
from tests.support import ROOT, Domain


@pytest.fixture(autouse=True)
def outside_a_job(monkeypatch):
    for name in list(os.environ):
        if name.startswith(("SLURM_", "OMPI_", "MPI_", "MV2_", "PMI_")):
            monkeypatch.delenv(name)


@pytest.mark.parametrize(
    ("text", "size"), [("512M", 2**29), ("1.5g", 3 * 2**29), ("2 GiB", 2**31), (2**20, 2**20)]
)
def test_sizes(text, size):
    assert parse_size(text) == size


@pytest.mark.parametrize(
    "settings",
    [
        "SLURM_MEM_PER_NODE=300",
        "SLURM_MEM_PER_CPU=100 SLURM_CPUS_PER_TASK=3",
        "SLURM_MEM_PER_CPU=100 SLURM_CPUS_PER_TASK=3 SLURM_TASKS_PER_NODE=2",
        "SLURM_MEM_PER_GPU=300",
        "SLURM_MEM_PER_GPU=150 SLURM_GPUS_ON_NODE=2 SLURM_GPUS_PER_NODE=4",
        "SLURM_MEM_PER_GPU=100 SLURM_GPUS_PER_NODE=a100:2,v100:1",
        "SLURM_MEM_PER_GPU=150 SLURM_GPUS_PER_TASK=2 SLURM_NTASKS_PER_NODE=2",
        "SLURM_MEM_PER_GPU=300 SLURM_GPUS_ON_NODE=2 SLURM_NTASKS_PER_NODE=2",
        "SLURM_MEM_PER_NODE=1200 SLURM_NTASKS_PER_NODE=4",
        "SLURM_MEM_PER_NODE=1200 SLURM_TASKS_PER_NODE=3,4(x2)",
        "SLURM_MEM_PER_NODE=1200 SLURM_TASKS_PER_NODE=4(x2),3 SLURM_NODEID=1",
        "SLURM_MEM_PER_NODE=900 SLURM_TASKS_PER_NODE=4(x2),3 SLURM_NODEID=2",
        "SLURM_MEM_PER_NODE=600 SLURM_TASKS_PER_NODE=8 SLURM_STEP_TASKS_PER_NODE=2(x3)",
        "SLURM_MEM_PER_NODE=900 SLURM_STEP_TASKS_PER_NODE=1(x2) OMPI_COMM_WORLD_LOCAL_SIZE=3",
        "SLURM_MEM_PER_NODE=600 MPI_LOCALNRANKS=2 SLURM_NODEID=7",
        "SLURM_MEM_PER_NODE=300 SLURM_TASKS_PER_NODE=0 SLURM_NTASKS_PER_NODE=many",
    ],
)
def test_a_task_gets_its_share_of_the_job(settings, monkeypatch, tmp_path):
    for setting in settings.split():
        monkeypatch.setenv(*setting.split("="))
    assert allowed_memory(tmp_path) == 300 * 2**20


def test_slurm_threads(monkeypatch, tmp_path):
    machine = allowed_threads(tmp_path), allowed_memory(tmp_path)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "100000")
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")  # the whole node
    assert (allowed_threads(tmp_path), allowed_memory(tmp_path)) == machine
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert allowed_threads(tmp_path) == 1


CGROUPS = {
    "version 2, with the limit on a parent": {
        "proc/self/cgroup": "0::/job/step\n",
        "sys/fs/cgroup/job/step/memory.max": "max\n",
        "sys/fs/cgroup/job/memory.max": "123456789\n",
        "sys/fs/cgroup/job/step/cpu.max": "max 100000\n",
        "sys/fs/cgroup/job/cpu.max": "50000 100000\n",
    },
    "version 2, throttled below its limit": {
        "proc/self/cgroup": "0::/job\n",
        "sys/fs/cgroup/job/memory.max": "987654321\n",
        "sys/fs/cgroup/job/memory.high": "123456789\n",
        "sys/fs/cgroup/job/cpu.max": "100000 100000\n",
    },
    "version 1": {
        "proc/self/cgroup": "4:memory:/job\n3:cpu,cpuacct:/job\n",
        "sys/fs/cgroup/memory/job/memory.limit_in_bytes": "123456789\n",
        "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_quota_us": "100000\n",
        "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_period_us": "100000\n",
    },
}


@pytest.mark.parametrize("name", CGROUPS)
def test_cgroups(name, tmp_path):
    for path, content in CGROUPS[name].items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(content)
    assert (allowed_threads(tmp_path), allowed_memory(tmp_path)) == (1, 123456789)


@pytest.mark.parametrize("name", ["missing", "file"])
def test_a_bad_tmpdir_is_an_error_once_scratch_is_needed(name, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("TMPDIR", str(tmp_path / name))
    rows = Domain(50_000, 0.1).rows(50_000)
    assert blest.solve_z(rows).N == blest.solve_z(rows, memory="1M", scratch=tmp_path).N == 50_000
    with pytest.raises(blest.InputError, match=f"{name}, which TMPDIR names"):
        blest.solve_z(rows, memory="1M")


@pytest.mark.parametrize(
    ("name", "version"),
    [("numpy", "1.26.4"), ("pandas", "2.2.1"), ("pyarrow", "15.0.2"), ("h5py", "3.10.0")],
)
def test_nothing_from_before_numpy_2_can_be_installed(name, version):
    """pip would put the newest pyarrow beside NumPy 1, where it cannot be imported."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = map(Requirement, project["dependencies"] + project["optional-dependencies"]["hdf5"])
    assert version not in next(each.specifier for each in wanted if each.name == name)
