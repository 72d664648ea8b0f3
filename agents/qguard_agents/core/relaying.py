"""Passes on the messages between two nodes that are not neighbours."""

from functools import partial

from qguard_agents.core.mailbox import Mailbox
from qguard_wire.messages import SWAP, Final, Message, Retry
from qguard_wire.ways import Way, way_of


def relay(mailbox: Mailbox, sender: int, message: Message, at_ms: float) -> None:
    """For a message that nothing at this node has waited for so far."""
    if type(message) is Final and message.route:
        _by_route(mailbox, sender, message, at_ms)
        return
    way = way_of(mailbox.timing.plan, message.kind, message.step)
    around = None if way is None else _around(mailbox, way)
    if around is not None and around[0] == sender:
        mailbox.excuse(sender, message)
        mailbox.send((around[1],), message, at_ms)


def fetch(mailbox: Mailbox, asker: int, retry: Retry, at_ms: float) -> None:
    """A relay cannot know that a message along a stretch is due, until it is asked for it.

    It then asks in turn, as for any message. So each hop has its own retries, and a long stretch
    loses its results no more often than a path of that length does.
    """
    way = way_of(mailbox.timing.plan, retry.wanted, retry.step)
    around = None if way is None else _around(mailbox, way)
    if way is not None and around is not None and around[1] == asker:
        window, then = mailbox.timing.window(retry.wanted, way), partial(_pass_on, mailbox, asker)
        mailbox.fetch(retry.wanted, retry.step, around[0], window, at_ms, then)


def _pass_on(mailbox: Mailbox, receiver: int, messages: list[Message | None], at_ms: float) -> None:
    if messages[0] is not None:
        mailbox.send((receiver,), messages[0], at_ms)


def _around(mailbox: Mailbox, way: Way) -> tuple[int, int] | None:
    """The nodes before and after this one, if it lies inside the way."""
    nodes, node = way.nodes(), mailbox.log.node
    place = nodes.index(node) if node in nodes else 0
    return (nodes[place - 1], nodes[place + 1]) if 0 < place < len(nodes) - 1 else None


def _by_route(mailbox: Mailbox, sender: int, message: Final, at_ms: float) -> None:
    route, node = message.route, mailbox.log.node
    if node not in route[1:]:
        return
    place = route.index(node, 1)
    # Between the ends, nobody awaits this message, and its last relay is not its author.
    if route[place - 1] == sender and len(route) > 2:
        mailbox.excuse(sender, message)
    if place + 1 < len(route) and route[place + 1] in mailbox.network.neighbours[node]:
        mailbox.send((route[place + 1],), message, at_ms)
    elif place + 1 < len(route):
        mailbox.log.count("malformed", 1)


def measured_alone(mailbox: Mailbox) -> set[int]:
    """Once a slot is over: the nodes that ran a round with this one, which ran none with them.

    The two did not hold the same pairs. If this node kept its own, they might never again.
    """
    found = set()
    for message in mailbox.unawaited.values():
        way = way_of(mailbox.timing.plan, message.kind, message.step)
        if way is not None and message.kind != SWAP:
            found.add(way.path.nodes[way.origin])
    return found
