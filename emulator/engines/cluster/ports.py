"""Finds the TCP ports that a machine's nodes will listen on, and keeps other runs off them.

None is in the ephemeral range. There, an outgoing connection could take the port of a node that has yet to arrive,
and a socket that keeps trying a dead node's port could end up connected to itself.
"""

import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from ipaddress import ip_address
from pathlib import Path

from emulator.errors import BadInput, RunFailed

BLOCK = 32
"""Ports are claimed in blocks of this many, so that a claim does not take a descriptor for each."""
PORTS = 65_536


@contextmanager
def reserve(ip: str, first_port: int, count: int) -> Iterator[list[int]]:
    """The first `count` free ports that no other worker or run has claimed, until the context ends."""
    ephemeral, ports = ephemeral_ports(), list[int]()
    with ExitStack() as claims:
        for start in range(first_port - first_port % BLOCK, PORTS, BLOCK):
            if len(ports) >= count:
                break
            usable = [port for port in range(max(start, first_port), start + BLOCK) if port not in ephemeral]
            if usable and (claim := _claim(ip, start)):
                claims.enter_context(claim)
                ports += [port for port in usable if _is_free(ip, port)]
        if len(ports) < count:
            raise RunFailed(
                f"{ip} has {len(ports):,} free ports from {first_port} up, outside its ephemeral range "
                f"({ephemeral[0]} to {ephemeral[-1]}), and {count:,} are needed. Lower cluster.first_port."
            )
        yield ports[:count]


def ephemeral_ports() -> range:
    low, high = map(int, Path("/proc/sys/net/ipv4/ip_local_port_range").read_text().split())
    return range(low, high + 1)


def check_own(host: str) -> str:
    """The IP address of `host`, which must be one address of this machine."""
    try:
        ip = str(socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)[0][4][0])
        if ip_address(ip).is_unspecified:
            raise BadInput(f"{host} stands for every interface, and Skipyard listens on one address only.")
        with socket.socket(family_of(ip)) as probe:
            probe.bind((ip, 0))
    except (OSError, UnicodeError) as error:
        raise BadInput(f"cannot listen at {host}: {error}.") from None
    return ip


def family_of(ip: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in ip else socket.AF_INET


def _claim(ip: str, block: int) -> socket.socket | None:
    """An abstract socket's name has the same scope as a port, and the kernel frees it however its holder ends."""
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind(f"\0skipyard ports {ip} {block}")
    except OSError:
        claim.close()
        return None
    return claim


def _is_free(ip: str, port: int) -> bool:
    with socket.socket(family_of(ip)) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # as ZeroMQ does
        try:
            probe.bind((ip, port))
        except OSError:
            return False
    return True
