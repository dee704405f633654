"""Holds our Kademlia against the `kademlia` package from PyPI: the same IDs, keys, issuers, k and alpha.

    pip install kademlia && python scripts/compare_kademlia.py --nodes 200

The package's nodes run in this process and speak UDP on loopback. Its IDs have 160 bits, so ours are padded with
zeros, which keeps the order of all distances. The exit status is 1 if an owner differs, or the requests by over 25%.
"""

import argparse
import asyncio
import json
import sys
from contextlib import ExitStack
from pathlib import Path
from random import Random
from statistics import mean
from tempfile import TemporaryDirectory

from kademlia.crawling import NodeSpiderCrawl
from kademlia.network import Server
from kademlia.node import Node

import skipyard

LOOPBACK = "127.0.0.1"
MAX_DIFFERENCE = 0.25


def padded(hexadecimal):
    return bytes.fromhex(hexadecimal).ljust(20, b"\0")


def run_ours(options):
    """Each node's ID, and the row of each lookup."""
    with TemporaryDirectory() as temporary:
        folder = Path(temporary, "run")
        skipyard.run(
            methods=["kademlia"],
            engine=options.engine,
            nodes=options.nodes,
            seed=options.seed,
            params={"k": options.k, "alpha": options.alpha},
            lookups={"count": options.lookups},
            out=folder,
        )
        nodes, lookups = (
            [json.loads(line) for line in (folder / f"{table}.jsonl").read_text().splitlines()]
            for table in ("nodes", "queries")
        )
    return {row["node"]: padded(row["overlay_id"]) for row in nodes}, lookups


async def run_theirs(ids, lookups, options):
    """The owner that each lookup finds, and the requests that it takes."""
    rng, addresses, servers = Random(options.seed), [], {}
    with ExitStack() as stack:
        for node, node_id in ids.items():
            server = servers[node] = Server(options.k, options.alpha, node_id)
            await server.listen(0, LOOPBACK)
            stack.callback(server.stop)
            if addresses:
                await server.bootstrap([rng.choice(addresses)])
            addresses.append(server.transport.get_extra_info("sockname"))
        nodes = {node_id: node for node, node_id in ids.items()}
        found = [await look_up(servers[row["source"]], Node(padded(row["word"]))) for row in lookups]
    return [(nodes[owner.id], requests) for owner, requests in found]


async def look_up(server, key):
    """What `Server.set` does before it stores."""
    requests, protocol = 0, server.protocol

    def counted(*arguments):
        nonlocal requests
        requests += 1
        return type(protocol).call_find_node(protocol, *arguments)

    protocol.call_find_node = counted
    spider = NodeSpiderCrawl(protocol, key, protocol.router.find_neighbors(key), server.ksize, server.alpha)
    return min([server.node, *await spider.find()], key=key.distance_to), requests


def requests_of(row):
    """Its query messages are a request and an answer for each node asked, and one to the owner."""
    return row["messages"] // 2


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, default in {"nodes": 200, "lookups": 500, "k": 20, "alpha": 3, "seed": 1}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--engine", choices=["sim", "process"], default="sim")
    options = parser.parse_args()
    ids, lookups = run_ours(options)
    found = asyncio.run(run_theirs(ids, lookups, options))
    same = sum(row["deliveries"][0][0] == owner for row, (owner, _) in zip(lookups, found, strict=True))
    ours, theirs = mean(map(requests_of, lookups)), mean(requests for _, requests in found)
    print(f"The same owner in {same} of {len(lookups)}; {sum(row['exact'] for row in lookups)} of ours are exact.")
    print(f"Requests a lookup: ours {ours:.1f}, the package's {theirs:.1f} ({ours / theirs - 1:+.0%}).")
    return same < len(lookups) or abs(ours / theirs - 1) > MAX_DIFFERENCE


if __name__ == "__main__":
    sys.exit(main())
