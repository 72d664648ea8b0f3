"""Agents that reach the controller through loopback, and so know no other address of their own."""

from functools import lru_cache

from msgspec.structs import replace

from qguard_wire.control import Peer
from qguard_wire.reach import EVERYWHERE, address_towards
from qguard_wire.sockets import LOOPBACK


def seen_from(host: str, peer: Peer) -> Peer:
    """A peer that listens everywhere on this machine gets the address that faces that host."""
    listens, _, port = peer.address.partition(":")
    return replace(peer, address=f"{_facing(host)}:{port}") if listens == EVERYWHERE else peer


def is_out_of_reach(listens: str, caller: str) -> bool:
    return _is_loopback(listens) and not _is_here(caller) and _facing(caller) != caller


def _is_loopback(host: str) -> bool:
    return host.startswith("127.")


def _is_here(host: str) -> bool:
    return host == EVERYWHERE or _is_loopback(host)


@lru_cache(maxsize=1_024)
def _facing(host: str) -> str:
    try:
        return LOOPBACK if _is_here(host) else address_towards(host)
    except (OSError, ValueError):  # the barrier will name the agents that cannot connect
        return LOOPBACK
