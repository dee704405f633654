"""On a cluster the limits on files and threads are checked once for all machines, and each then takes all it may."""

import resource
import sys


def hard_limit(which: int) -> int:
    _, hard = resource.getrlimit(which)
    return sys.maxsize if hard == resource.RLIM_INFINITY else hard


def use_hard_limits() -> None:
    for which in resource.RLIMIT_NOFILE, resource.RLIMIT_NPROC:
        _, hard = resource.getrlimit(which)
        resource.setrlimit(which, (hard, hard))
