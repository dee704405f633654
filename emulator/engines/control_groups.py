"""The limits that Linux control groups put on this process, as containers and batch systems set them.

Both versions are read, and a machine may use both at once. Any group above ours may set a limit too.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

ROOT = Path("/")


def free_memory_bytes() -> Iterator[int]:
    """Under each limit. Cached files count as free, as the kernel drops them before it kills anything."""
    for group in _groups("memory"):
        for limit, usage, prefix in (
            ("memory.max", "memory.current", ""),
            ("memory.high", "memory.current", ""),  # Above it, processes are throttled.
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
        ):
            with suppress(OSError, ValueError):
                statistics = _statistics(group)
                cached = sum(statistics.get(prefix + name, 0) for name in ("active_file", "inactive_file"))
                # Version 1 also tells of a limit on a group above, which a container cannot see.
                most = min(_number(group / limit), statistics.get("hierarchical_memory_limit", 2**63))
                yield max(0, most - max(0, _number(group / usage) - cached))


def room_for_threads() -> dict[str, int]:
    """By the file that sets each limit."""
    rooms = {}
    for group in _groups("pids"):
        with suppress(OSError, ValueError):
            rooms[str(group / "pids.max")] = max(0, _number(group / "pids.max") - _number(group / "pids.current"))
    return rooms


def cpu_quota() -> float | None:
    """How many cores' worth of time may be used, if that is limited."""
    quotas = []
    for group in _groups("cpu"):
        with suppress(OSError, ValueError):
            quota_us, period_us = map(int, (group / "cpu.max").read_text().split())
            quotas.append(quota_us / period_us)
        with suppress(OSError, ValueError):
            quotas.append(_number(group / "cpu.cfs_quota_us") / _number(group / "cpu.cfs_period_us"))
    return min((quota for quota in quotas if quota > 0), default=None)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of our group and of those above it, in each hierarchy that may have this controller."""
    ours = {}
    for line in _lines("proc/self/cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            ours["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _lines("proc/self/mountinfo"):
        mount, _, system = line.partition(" - ")
        kind, options = system.split(" ")[0], system.split(" ")[-1].split(",")
        if kind in ours and (kind == "cgroup2" or controller in options):
            # A container may have only its own part of the hierarchy mounted.
            top, place = map(_unescaped, mount.split(" ")[3:5])
            below = ours[kind].relative_to(top) if ours[kind].is_relative_to(top) else PurePosixPath()
            yield from (ROOT / place.lstrip("/") / group for group in (below, *below.parents))


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field)


def _lines(path: str) -> list[str]:
    with suppress(OSError):
        return (ROOT / path).read_text(errors="surrogateescape").splitlines()
    return []


def _statistics(group: Path) -> dict[str, int]:
    with suppress(OSError, ValueError):
        return {name: int(value) for name, value in map(str.split, (group / "memory.stat").read_text().splitlines())}
    return {}


def _number(path: Path) -> int:
    """Raises `ValueError` for "max", which is no limit."""
    return int(path.read_text())
