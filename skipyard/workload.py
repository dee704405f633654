"""What a workload of your own is made of. `docs/own-workload.md` builds one, and names the public attributes.

Node processes import this with your file, so it loads nothing heavy.
"""

from emulator.workloads.base import Judgement, Request
from emulator.workloads.members import Member
from emulator.workloads.own import OwnWorkload as Workload
from topologies.common.protocol import Result

__all__ = ["Judgement", "Member", "Request", "Result", "Workload"]
