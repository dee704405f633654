"""Checks the cluster engine on the hosts of three-hosts.sh, and prints the figures of docs/cluster.md.

    scripts/three-hosts.sh python scripts/check_three_hosts.py compare OUT [--nodes N] [--method NAME]
    scripts/three-hosts.sh python scripts/check_three_hosts.py cut OUT [--nodes N]

`compare` runs one scenario with churn on the three hosts and on this one, and compares the quiet phases query by query.
`cut` takes a host's link down during churn, with some nodes paused, and watches every node process end.
"""

import argparse
import json
import subprocess
import sys
from collections import Counter
from pathlib import Path
from statistics import fmean
from time import monotonic, sleep
from typing import Any

import psutil

from emulator.config.scenario_file import make_scenario
from emulator.errors import RunFailed
from emulator.output.runfolder import RunFolder
from emulator.run.plan import Plan
from orchestrator import conduct

CLUSTER = {"scheduler": "tcp://10.77.0.1:8786", "workers": 3, "timeout_s": 20}
CUT_AT_S = 2


def rows(folder: Path, table: str, phase: str) -> list[dict[str, Any]]:
    every = map(json.loads, (folder / f"{table}.jsonl").read_text().splitlines())
    return [row for row in every if row["phase"] == phase]


def measure(keys: dict[str, Any], out: Path) -> bool:
    scenario = make_scenario(keys)
    plan, folder, began_s = Plan(scenario), RunFolder(out, scenario), monotonic()
    conduct(plan, folder)
    info, nodes, queries = folder.info, rows(out, "nodes", "steady"), rows(out, "queries", "steady")
    phases = info.methods[scenario.methods[0]].phases
    print(f"{out.name}: {info.verdict} in {monotonic() - began_s:.0f} s", *info.problems)
    print("  hosts:", dict(Counter(row["host"] for row in nodes)))
    for name, phase in phases.items():
        cpu_s = sum(row["cpu_s"] or 0 for row in rows(out, "nodes", name))
        print(f"  {name}: {phase.duration_s:.1f} s, {cpu_s:.1f} s of CPU")
    print(f"  path length: {fmean(row['path_length'] for row in queries):.3f}")
    for name in "steady", "settled":
        print(
            f"  MiB a node, {name}: {fmean(row['memory_mib'] for row in rows(out, 'nodes', name) if row['alive']):.1f}"
        )
    return info.verdict == "valid"


def compare(keys: dict[str, Any], out: Path) -> bool:
    spread, alone = out / "three-hosts", out / "one-machine"
    is_right = measure(keys | {"cluster": CLUSTER}, spread) & measure(keys, alone)
    for phase in "steady", "settled":
        ours, theirs = (
            Counter((row["word"], row["source"], str(sorted(row["deliveries"]))) for row in rows(run, "queries", phase))
            for run in (spread, alone)
        )
        print(f"{phase}: {(ours & theirs).total()} of {theirs.total()} queries have the same results and hops")
        is_right &= bool(ours) and ours == theirs
    return is_right


def node_states() -> Counter[str]:
    """Of fork servers and nodes. The PID namespace shows those of all three hosts, and no others."""
    found = (process.info for process in psutil.process_iter(["cmdline", "status"]))
    return Counter(info["status"] for info in found if "node.fork_server" in " ".join(info["cmdline"] or ()))


def cut(keys: dict[str, Any], out: Path) -> bool:
    pause = {"kind": "pause", "at_s": 1, "share": 0.1, "for_s": 100}
    scenario = make_scenario(keys | {"cluster": CLUSTER, "faults": [pause]}, {"churn.duration_s": 120})
    plan, folder, cut_s = Plan(scenario), RunFolder(out, scenario), None

    def cut_in_time(method: str, activity: str, done: float, total: float | None) -> None:
        nonlocal cut_s
        if activity.startswith("churn") and done >= CUT_AT_S and cut_s is None:
            print("Cutting host2 off. Processes:", dict(node_states()))
            subprocess.run(["ip", "link", "set", "host2", "down"], check=True)
            cut_s = monotonic()

    try:
        conduct(plan, folder, cut_in_time)
    except RunFailed as error:
        print(error)
    if cut_s is None:
        return False
    print(f"The run was {folder.info.status} {monotonic() - cut_s:.1f} s after the cut.")
    while (left := node_states().total()) and monotonic() < cut_s + 60:
        sleep(0.1)
    kept = {phase: len(rows(out, "queries", phase)) for phase in ("steady", "churn")}
    print(f"{left} processes were left after {monotonic() - cut_s:.1f} s. Queries kept: {kept}")
    return not left and all(kept.values()) and "Lost worker host2" in (folder.info.error or "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("check", choices=["compare", "cut"])
    parser.add_argument("out", type=Path)
    parser.add_argument("--nodes", type=int, default=300)
    parser.add_argument("--method", default="ssa")
    given = parser.parse_args()
    if not any(address.address == "10.77.0.1" for address in psutil.net_if_addrs().get("switch", ())):
        parser.error("run this under scripts/three-hosts.sh")
    keys = {
        "nodes": given.nodes,
        "methods": [given.method],
        "queries": {"count": 100},
        "churn": {"duration_s": 8},
        "upkeep": {"refresh_period_s": 6},
    }
    is_right = (compare if given.check == "compare" else cut)(keys, given.out)
    print("passed" if is_right else "FAILED")
    sys.exit(not is_right)


if __name__ == "__main__":
    main()
