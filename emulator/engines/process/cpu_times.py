"""How busy the cores are that this process, and the nodes that it starts, may use."""

import os
from pathlib import Path

STAT = Path("/proc/stat")


def cpu_times_s() -> tuple[float, float]:
    """Running totals of their busy time, and of all their time.

    psutil lists the cores without their numbers, which are not their places in the list when some are offline.
    """
    allowed = {f"cpu{core}" for core in os.sched_getaffinity(0)}
    busy = total = 0
    for name, *fields in map(str.split, STAT.read_text().splitlines()):
        if name in allowed:
            ticks = [int(field) for field in fields[:8]]  # The guests' times, which follow, are in these already.
            total += sum(ticks)
            busy += sum(ticks) - sum(ticks[3:5])  # idle and iowait
    ticks_per_s = os.sysconf("SC_CLK_TCK")
    return busy / ticks_per_s, total / ticks_per_s
