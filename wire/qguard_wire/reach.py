"""How hosts find each other, asked of the system's own sockets."""

import asyncio
import socket
from enum import Enum, auto
from ipaddress import IPv4Address

EVERYWHERE = "0.0.0.0"
KNOCK_SECONDS = 5.0
ZEROMQ_SIGNATURE = b"\xff"  # a ZeroMQ listener speaks first, and starts with this


class Answer(Enum):
    ZEROMQ = auto()
    REFUSED = auto()  # nothing listens on the port, or a proxy has nowhere to pass the call
    OTHER = auto()  # something took the call, as a forwarder does that has nowhere to pass it
    NONE = auto()


async def knock(address: str) -> Answer:
    """What is at this IP address and port. ZeroMQ's own events do not tell these cases apart."""
    host, _, port = address.partition(":")
    loop = asyncio.get_running_loop()
    with socket.socket() as call:
        call.setblocking(False)
        try:
            async with asyncio.timeout(KNOCK_SECONDS):
                await loop.sock_connect(call, (host, int(port)))
                first = await loop.sock_recv(call, 1)
        except ConnectionRefusedError:
            return Answer.REFUSED
        except ConnectionError:
            return Answer.OTHER
        except OSError:
            return Answer.NONE
    return Answer.ZEROMQ if first == ZEROMQ_SIGNATURE else Answer.OTHER


def address_towards(host: str) -> str:
    """This machine's address on the route to an IP address. No packet is sent."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((str(IPv4Address(host)), 1))
        return str(probe.getsockname()[0])
