"""Phase 3 beyond a node's own links: k rounds that spread each announcement k hops, no farther."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TypeAlias

from qguard_agents.core import explain
from qguard_agents.core.slot import STATE_HEARD, Slot
from qguard_core.errors import AlgorithmError
from qguard_core.physics.pairs import Pair
from qguard_core.planning.plan import links_needed_at
from qguard_core.view import View
from qguard_wire.codec import NO_PAIRS, FrameError, Unread, decode_links, decode_pairs, encode
from qguard_wire.messages import LINK_STATE, LinkState
from qguard_wire.oddities import Malformed

Announcement: TypeAlias = "tuple[int, bytes]"


def sort_out(messages: list[LinkState | None], known: dict[int, bytes]) -> list[Announcement]:
    """The announcements that are not yet `known`, which they then are."""
    news = []
    for message in messages:
        if message is not None:
            for announcement in message.announcements:
                if announcement[0] not in known:
                    known[announcement[0]] = announcement[1]
                    news.append(announcement)
    return news


class LinkStateExchange:
    """Awaits all rounds from the start, so that one loss does not put off asking for the next."""

    def __init__(self, slot: Slot, then: Callable[[View, float], None]) -> None:
        self.slot = slot
        self.then = then
        self.round = -1  # the last that it has sent; 0 once it has its heralds
        self.now_ms = 0.0
        self.complete: dict[int, tuple[list[LinkState | None], float]] = {}  # by round
        self.receivers: list[tuple[int, ...]] = []  # of each round
        self.announcements: dict[int, bytes] = {}  # by origin
        self.news: list[Announcement] = []  # its own

    def most_paths(self) -> int:
        """That this node can be on in Phase 5."""
        return len(self.slot.sides)

    def listen(self) -> None:
        slot = self.slot
        node, news, start_ms = slot.node, slot.plan.news, slot.heralds_ms
        ways = []  # each neighbour, and the rounds with news for it and from it
        for near, link in slot.network.neighbours[node].items():
            outward = 2 * link + (node > near)
            ways.append((near, news[outward], news[outward ^ 1]))
        for round_ in range(1, slot.rules.k + 1):
            receivers, senders, bit = [], [], 1 << (round_ - 1)
            for near, told, heard in ways:
                if told & bit:
                    receivers.append(near)
                if heard & bit:
                    senders.append(near)
            self.receivers.append(tuple(receivers))
            slot.mailbox.expect(
                LINK_STATE,
                step=round_,
                senders=senders,
                window=round_,
                since_ms=start_ms,
                then=partial(self.take, round_),
            )

    def start(self, own: dict[int, tuple[Pair, ...]], at_ms: float) -> None:
        if own:
            blob = self.announcements[self.slot.node] = encode(own)
            self.news = [(self.slot.node, blob)]
        self.round = 0
        self.take(0, [], at_ms)

    def take(self, round_: int, messages: list[LinkState | None], at_ms: float) -> None:
        self.complete[round_] = (messages, at_ms)
        while self.round in self.complete:
            messages, at_ms = self.complete.pop(self.round)
            self.now_ms = max(self.now_ms, at_ms)
            if self.round == len(self.receivers):
                self.finish(messages)
            else:
                self.pass_on(
                    self.news if self.round == 0 else sort_out(messages, self.announcements)
                )

    def pass_on(self, news: list[Announcement]) -> None:
        slot, receivers = self.slot, self.receivers[self.round]
        self.round += 1
        if receivers:
            message = LinkState(slot.number, self.round, tuple(news))
            slot.mailbox.send(receivers, message, self.now_ms)

    def finish(self, unread: list[LinkState | None]) -> None:
        slot = self.slot
        slot.reach(STATE_HEARD, self.now_ms)
        if slot.own or slot.log.decisions:  # or else it is on no path, and has nothing to decide
            heard = Heard(slot, self.announcements)
            heard.unread = unread
            view = View(slot.node, slot.network, slot.rules, slot.plan, heard.link, slot.physics)
            if slot.log.decisions:
                explain.heard(slot, view, heard.origins(), heard.needed, self.now_ms)
            self.then(view, self.now_ms + slot.rules.compute_ms)


class Heard:
    """The link state behind a view. Algorithms hold it, so nothing here leads to the device."""

    def __init__(self, slot: Slot, announcements: dict[int, bytes]) -> None:
        self.node = slot.node
        self.network = slot.network
        self.plan, self.k = slot.plan, slot.rules.k
        self.is_werner = slot.physics.is_werner
        self.announcements = announcements
        self.log = slot.log
        self.own = slot.own  # spares it reading its own announcement
        self.needed: set[int] | None = None  # the links that it may read, unless it hears all
        if slot.rules.link_state != "all":
            self.needed = links_needed_at(slot.plan, slot.node)
        self.unread: list[LinkState | None] = []  # the last round, which few decisions need
        self.opened: dict[int, Mapping[int, Unread]] = {}
        self.links: dict[int, Sequence[Pair] | None] = {}

    def link(self, link: int) -> Sequence[Pair] | None:
        """A link's fresh pairs, or None if neither end was heard on it.

        An end that missed the herald announces none, and then there are none to use.
        """
        if link not in self.links:
            if self.needed is not None and link not in self.needed and link not in self.own:
                self.check_out_of_hearing(link)
                self.links[link] = None
                return None
            ends = self.network.links[link]
            near, far = ends.source, ends.target
            if far == self.node:
                near, far = far, near
            second = self.open(far).get(link)
            if second == NO_PAIRS:
                pairs: Sequence[Pair] | None = ()
            elif link in self.own:
                pairs = self.own[link]
            else:
                first = self.open(near).get(link)
                pairs = self.read(far, second) if first is None else self.read(near, first)
            self.links[link] = pairs
        return self.links[link]

    def check_out_of_hearing(self, link: int) -> None:
        """To answer "not heard" for a link that "all" would bring changes a result in silence."""
        ends, network = self.network.links[link], self.network
        near = {node for ring in network.rings(self.node, self.k) for node in ring}
        if {ends.source, ends.target} & near and link in self.plan.reserved_channels():
            names = " and ".join([str(network.labels[end]) for end in (ends.source, ends.target)])
            raise AlgorithmError(
                f"it reads the link between {names}, which is on none of this node's paths or "
                'their detours. With protocol.link_state = "needed" it is not sent here: set "all"'
            )

    def origins(self) -> list[int]:
        """The nodes whose announcements it has."""
        self.catch_up()
        return list(self.announcements)

    def catch_up(self) -> None:
        sort_out(self.unread, self.announcements)
        self.unread = []

    def open(self, origin: int) -> Mapping[int, Unread]:
        links = self.opened.get(origin)
        if links is None:
            if self.unread and origin not in self.announcements:
                self.catch_up()
            blob = self.announcements.get(origin)
            if blob is None:
                return {}
            try:
                links = decode_links(blob)
            except FrameError as error:
                self.refuse(origin, error)
                links = {}
            self.opened[origin] = links
        return links

    def read(self, origin: int, pairs: Unread | None) -> Sequence[Pair] | None:
        try:
            return None if pairs is None else decode_pairs(pairs, self.is_werner)
        except FrameError as error:
            self.refuse(origin, error)
            return None

    def refuse(self, origin: int, error: FrameError) -> None:
        self.log.count("malformed", 1)
        if origin in self.network.neighbours[self.node]:  # or else a relay may have spoilt it
            fault = f"its field announcements is wrong: {error}"[:300]
            self.log.oddities.append(Malformed(origin, "link_state", fault))
