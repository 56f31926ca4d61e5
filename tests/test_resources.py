import pytest

from blest.resources import allowed_memory, allowed_threads, parse_size

SLURM = ("SLURM_CPUS_PER_TASK", "SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU")


@pytest.fixture(autouse=True)
def outside_slurm(monkeypatch):
    for name in SLURM:
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("text", "size"), [("512M", 2**29), ("1.5g", 3 * 2**29), ("2 GiB", 2**31), (2**20, 2**20)]
)
def test_sizes(text, size):
    assert parse_size(text) == size


@pytest.mark.parametrize(
    "settings",
    [{"SLURM_MEM_PER_NODE": "300"}, {"SLURM_MEM_PER_CPU": "100", "SLURM_CPUS_PER_TASK": "3"}],
)
def test_slurm_memory(settings, monkeypatch, tmp_path):
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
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
