"""Limits of the Linux kernel that containers on one host share, and that fail without a word."""

import socket
import struct
import sys
from collections.abc import Iterator

from qguard_core.network import Network

DEFAULT_ARP_ENTRIES = 1_024
SPARE_ARP_ENTRIES = 64  # for the host itself and its other containers
BRIDGE_PORTS = 1_023

# From linux/netlink.h, linux/rtnetlink.h and linux/neighbour.h.
RTM_NEWNEIGHTBL, RTM_GETNEIGHTBL = 64, 66
DUMP_REQUEST = 0x301
NDTA_THRESH3 = 4
HEADER = struct.Struct("=IHHIIB3x")  # the message's, then the table's with its address family
ATTRIBUTE = struct.Struct("=HH")


def arp_entries_needed(network: Network) -> int:
    """Two for each pair of containers that talk: the links, and each agent with the controller."""
    return 2 * (len(network.links) + len(network.nodes))


def arp_entries_allowed() -> int | None:
    """The host's `gc_thresh3`. A container has no such sysctl file, but netlink tells it too."""
    if sys.platform != "linux":
        return None
    try:
        with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as kernel:
            kernel.settimeout(1.0)
            kernel.send(
                HEADER.pack(HEADER.size, RTM_GETNEIGHTBL, DUMP_REQUEST, 0, 0, socket.AF_INET)
            )
            answer = kernel.recv(2**16)
        length, kind, *_ = HEADER.unpack_from(answer)
        if kind != RTM_NEWNEIGHTBL:
            return None
        return int(
            struct.unpack("=I", dict(_attributes(answer[HEADER.size : length]))[NDTA_THRESH3])[0]
        )
    except (OSError, KeyError, struct.error):
        return None


def _attributes(data: bytes) -> Iterator[tuple[int, bytes]]:
    while data:
        length, kind = ATTRIBUTE.unpack_from(data)
        yield kind, data[ATTRIBUTE.size : length]
        data = data[max(ATTRIBUTE.size, length + -length % 4) :]


def container_warnings(network: Network, arp_allowed: int | None) -> list[str]:
    """What stands in the way of a container for each node. `None` is a limit that is not known."""
    warnings, needed = [], arp_entries_needed(network)
    if needed + SPARE_ARP_ENTRIES > (arp_allowed or DEFAULT_ARP_ENTRIES):
        allows = f"allows {arp_allowed:,}" if arp_allowed else "allows 1,024 unless it is raised"
        warnings.append(
            f"these containers need {needed:,} ARP entries, and the host {allows}, so agents may "
            "not reach each other. On the host, run: "
            f"sudo sysctl net.ipv4.neigh.default.gc_thresh3={4 * max(needed, DEFAULT_ARP_ENTRIES)}"
        )
    if len(network.nodes) >= BRIDGE_PORTS:
        warnings.append(
            f"a Linux bridge takes {BRIDGE_PORTS:,} containers, the controller among them. "
            "Use `qguard run`, or several agents per container."
        )
    return warnings
