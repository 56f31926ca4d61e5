"""What Slurm, MPI, the cgroup and `ulimit` grant this process.

It imports neither NumPy nor Arrow, whose allocators must be set up before they load.
"""

import os
import re
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

MIB = 2**20

# The innermost launcher comes first: mpirun starts its ranks from one task of Slurm's.
_LOCAL_TASKS = (
    "OMPI_COMM_WORLD_LOCAL_SIZE",  # Open MPI
    "MPI_LOCALNRANKS",  # MPICH and Intel MPI
    "MV2_COMM_WORLD_LOCAL_SIZE",  # MVAPICH
    "PMI_LOCAL_SIZE",  # Cray
    "SLURM_STEP_TASKS_PER_NODE",
    "SLURM_TASKS_PER_NODE",
    "SLURM_NTASKS_PER_NODE",
)
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from glibc's malloc.h


class Ulimit(NamedTuple):
    """A limit on the memory that is mapped, whether or not it is ever used."""

    command: str  # that sets it in a shell
    kind: int  # its number in the `resource` module
    counter: str  # in /proc/self/status
    least: int  # what the libraries may map. With less, some of them abort the process

    @property
    def size(self) -> int:
        """The soft limit, in bytes."""
        return resource.getrlimit(self.kind)[0]

    def room(self) -> int:
        """Return the bytes left for data, which vary between runs only in a large process."""
        mapped = re.search(rf"{self.counter}:\s*(\d+) kB", _text(Path("/proc/self/status")))
        return max(0, self.size - max(self.least, int(mapped[1]) * 1024 if mapped else 0))


_ULIMITS = (
    Ulimit("ulimit -v", resource.RLIMIT_AS, "VmSize", 320 * MIB),
    Ulimit("ulimit -d", resource.RLIMIT_DATA, "VmData", 160 * MIB),
)


def ulimits() -> list[Ulimit]:
    """Return the limits on mapped memory that are set."""
    return [limit for limit in _ULIMITS if limit.size != resource.RLIM_INFINITY]


def reuse_freed_memory() -> None:
    """Give all threads one heap, which keeps a batch's memory for the next.

    glibc would reserve 64 MB for each thread, and hand back every batch's pages to the system.
    Faulting them in again costs a tenth of a run.
    """
    with suppress(ImportError, AttributeError, OSError):  # not glibc
        import ctypes

        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, 32 * MIB)
        mallopt(_M_TRIM_THRESHOLD, 64 * MIB)


def map_sparingly() -> None:
    """Map less under a `ulimit`: glibc would reserve all of `ulimit -s` for each thread."""
    os.environ.setdefault("JE_ARROW_MALLOC_CONF", "background_thread:false")
    with suppress(ImportError, AttributeError, OSError):  # not glibc
        import ctypes

        libc, attributes = ctypes.CDLL(None), ctypes.create_string_buffer(256)
        libc.pthread_attr_init(attributes)
        libc.pthread_attr_setstacksize(attributes, ctypes.c_size_t(8 * MIB))
        libc.pthread_setattr_default_np(attributes)


def granted_cores(root: Path) -> int:
    """Return the cores that this process may use. `root` is the folder with /proc and /sys."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores or 1, *_integers_in_variable("SLURM_CPUS_PER_TASK")]
    for folder in _cgroups(root, "cpu"):
        quota = _integers_in_file(folder / "cpu.max") or (
            _integers_in_file(folder / "cpu.cfs_quota_us")
            + _integers_in_file(folder / "cpu.cfs_period_us")
        )
        if len(quota) == 2:
            limits.append(-(-quota[0] // quota[1]))
    return min(limits)


def granted_memory(root: Path) -> int:
    """Return this task's share, in bytes, of the memory that its job may use on this node.

    `root` is the folder with /proc and /sys.
    """
    tasks = _local_tasks()
    shared = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    shared += [size * MIB for size in _integers_in_variable("SLURM_MEM_PER_NODE")]
    shared += [
        size * MIB * _local_gpus(tasks) for size in _integers_in_variable("SLURM_MEM_PER_GPU")
    ]
    for folder in _cgroups(root, "memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            shared += _integers_in_file(folder / name)
    cpus = max(_integers_in_variable("SLURM_CPUS_PER_TASK"), default=1)
    per_task = [size * MIB * cpus for size in _integers_in_variable("SLURM_MEM_PER_CPU")]
    return min([min(shared) // tasks, *per_task])


def _local_tasks() -> int:
    """Count the tasks on this node. Slurm lists every node's: '4(x2),3' is 4, 4 and 3."""
    for name in _LOCAL_TASKS:
        runs = re.findall(r"([1-9]\d{0,5})(?:\(x([1-9]\d{0,5})\))?", os.environ.get(name, ""))
        by_node = [int(tasks) for tasks, nodes in runs for _ in range(int(nodes or 1))]
        if by_node:
            node = os.environ.get("SLURM_NODEID", "")
            known = node.isdecimal() and int(node) < len(by_node)
            return by_node[int(node)] if known else max(by_node)
    return 1


def _local_gpus(tasks: int) -> int:
    """Count the job's GPUs on this node. A request may name kinds of GPU, as in 'a100:2,v100:1'."""
    for name, times in ("ON_NODE", 1), ("PER_NODE", 1), ("PER_TASK", tasks):
        kinds = os.environ.get(f"SLURM_GPUS_{name}", "").split(",")
        if gpus := sum(_positive_integers(" ".join(kind.rpartition(":")[2] for kind in kinds))):
            return gpus * times
    return 1


def _cgroups(root: Path, controller: str) -> Iterator[Path]:
    """Yield the folders of this process's cgroup and of those above it, in versions 1 and 2."""
    with suppress(ValueError):
        for line in _text(root / "proc/self/cgroup").splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = Path(name.lstrip("/"))
                for level in (group, *group.parents):
                    yield root / "sys/fs/cgroup" / controllers / level


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def _integers_in_file(path: Path) -> list[int]:
    return _positive_integers(_text(path))


def _integers_in_variable(name: str) -> list[int]:
    return _positive_integers(os.environ.get(name, ""))


def _positive_integers(text: str) -> list[int]:
    """Return the positive whole numbers in a setting. 'max', 0 and -1 all mean no limit."""
    return [int(word) for word in text.split() if word.isdecimal() and int(word)]
