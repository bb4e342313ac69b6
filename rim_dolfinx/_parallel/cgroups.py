"""The memory and cores that Linux's control groups leave a process, in containers and batch jobs.

A limit may stand on any ancestor of the process's own group: Slurm puts it on the job, and runs
each task some levels below.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

# In version 2, then version 1. `memory.high` is no limit: past it a process is slowed, not killed.
_LIMITS = ("memory.max", "memory.limit_in_bytes")
_USAGES = ("memory.current", "memory.usage_in_bytes")
# Version 1's way to say "no limit" is a number near 2⁶³.
_UNLIMITED = 2**62


def memory_groups(process: Path = Path("/proc/self")) -> list[Path]:
    """The folders of a process's memory control group and of its visible ancestors."""
    return _groups("memory", process)


def cpu_groups(process: Path = Path("/proc/self")) -> list[Path]:
    """The same for processor time, which in version 1 has a tree of its own."""
    return _groups("cpu", process)


def _groups(controller: str, process: Path) -> list[Path]:
    try:
        memberships = (process / "cgroup").read_text(errors="surrogateescape").splitlines()
        mounts = (process / "mountinfo").read_text(errors="surrogateescape").splitlines()
    except OSError:
        return []
    folders = []
    for membership in memberships:
        _, controllers, name = membership.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        group = PurePosixPath(name)
        for root, mount_point in _mounted(mounts, controller if controllers else ""):
            # A container may be shown only its own part of the tree.
            below = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
            folders += [mount_point / level for level in (below, *below.parents)]
    return folders


def _mounted(mounts: list[str], controller: str) -> Iterator[tuple[str, Path]]:
    """Which group is mounted where, for a controller of version 1, or for none in version 2."""
    for line in mounts:
        place, _, source = (part.split(" ") for part in line.partition(" - "))
        controls = source[0] == "cgroup" and controller in source[-1].split(",")
        if controls if controller else source[0] == "cgroup2":
            root, mount_point = (
                re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)
                for path in place[3:5]
            )
            yield root, Path(mount_point)


def cores(group: Path) -> float | None:
    """How many a group's own quota of processor time amounts to, or None if it has none."""
    for names in ("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"):
        with suppress(OSError, ValueError):  # absent, or "max"
            quota, period = map(int, " ".join((group / name).read_text() for name in names).split())
            return quota / period if quota > 0 else None
    return None


def most_ranks(group: Path, ranks: int) -> int:
    """How many of so many ranks can be in a group: no more than it has processes."""
    count = 0
    # Other jobs' groups come and go, so any of these may vanish.
    for folder, _, _ in group.walk():
        with suppress(OSError):
            count += len(set((folder / "cgroup.procs").read_text().split()))
        if count >= ranks:
            break
    return min(count, ranks) or ranks


def free_bytes(group: Path) -> int | None:
    """What is left under a group's own limit, or None if it has none."""
    limit = min(_numbers(group, _LIMITS), default=_UNLIMITED)
    if limit >= _UNLIMITED:
        return None
    return limit - max(0, max(_numbers(group, _USAGES), default=0) - _reclaimable_bytes(group))


def _numbers(group: Path, names: tuple[str, ...]) -> Iterator[int]:
    for name in names:
        with suppress(OSError, ValueError):  # absent, or "max"
            yield int((group / name).read_text())


def _reclaimable_bytes(group: Path) -> int:
    """Caches of files and of their names count as used, but go before a process is killed."""
    try:
        counts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
    except (OSError, ValueError):
        return 0
    # Only version 1's totals include the groups below.
    names = ("active_file", "inactive_file", "slab_reclaimable")
    return sum(int(counts.get(f"total_{name}", counts.get(name, 0))) for name in names)
