"""Phases 3 and 4 under central control: link state goes up a tree, and orders come back down.

A branch without a reserved link takes no part. A node that has no orders at its deadline tells
those below it so, and sits the slot out.
"""

from collections.abc import Callable

from qguard_agents.core import explain
from qguard_agents.core.link_state import Heard
from qguard_agents.core.slot import STATE_HEARD, Slot
from qguard_core.central.orders import routed_plan
from qguard_core.central.router import Router, orders_of
from qguard_core.central.tree import NO_PARENT
from qguard_core.control import CentralControl
from qguard_core.physics.pairs import Pair
from qguard_core.planning.plan import Plan
from qguard_core.view import View
from qguard_wire.codec import encode
from qguard_wire.messages import LINK_STATE, ORDERS, LinkState, Orders
from qguard_wire.reports import Routing


class Coordination:
    def __init__(self, slot: Slot, then: Callable[[View, float], None]) -> None:
        assert isinstance(slot.tables.control, CentralControl)
        self.slot = slot
        self.control = slot.tables.control
        self.then = then
        tree, active = self.control.tree, slot.plan.active
        self.parent = tree.parents[slot.node]
        self.below = tuple([n for n in tree.children[slot.node] if tree.has_active(n, active)])
        self.announcements: dict[int, bytes] = {}

    def most_paths(self) -> int:
        return sum(self.slot.attempts.values())

    def listen(self) -> None:
        """The paths of Phase 2 only said which channels try. Those to follow are yet to come."""
        plan = self.slot.plan
        self.slot.follow(Plan(plan.requests, (), plan.active))

    def start(self, own: dict[int, tuple[Pair, ...]], at_ms: float) -> None:
        slot = self.slot
        if not (self.control.reaches(slot.node) and (own or self.below)):
            slot.sits_out = True
            return
        if own:
            self.announcements[slot.node] = encode(own)
        slot.mailbox.expect(
            LINK_STATE,
            step=1,
            senders=self.below,
            window=self.control.ascent_window(slot.node),
            since_ms=at_ms,
            then=self.gathered,
        )

    def gathered(self, messages: list[LinkState | None], at_ms: float) -> None:
        slot = self.slot
        for message in messages:
            if message is not None:
                self.announcements.update(message.announcements)
        if self.parent == NO_PARENT:
            self.decide(at_ms)
            return
        state = LinkState(slot.number, step=1, announcements=tuple(self.announcements.items()))
        slot.mailbox.send((self.parent,), state, at_ms)
        slot.mailbox.expect(
            ORDERS,
            step=0,
            senders=(self.parent,),
            window=self.control.orders_window(slot.node),
            since_ms=at_ms,
            then=self.ordered,
        )

    def decide(self, at_ms: float) -> None:
        """The coordinator's own step."""
        slot = self.slot
        at_ms += slot.rules.compute_ms
        heard = Heard(slot, self.announcements)
        on_links = {link: heard.link(link) for link in slot.plan.reserved_channels()}
        pairs = {link: found for link, found in on_links.items() if found is not None}
        router = Router(slot.tables, slot.plan, pairs)
        slot.algorithm.route_centrally(router)
        orders = orders_of(router)
        slot.routing = Routing(tuple((link, len(each)) for link, each in pairs.items()), orders)
        if slot.log.decisions:
            explain.ordered(slot, slot.routing, sorted(self.announcements), at_ms)
        self.ordered([Orders(slot.number, step=0, orders=orders, at_ms=at_ms)], at_ms)

    def ordered(self, messages: list[Orders | None], at_ms: float) -> None:
        slot = self.slot
        message = messages[0] or Orders(slot.number, step=0, orders=None, at_ms=at_ms)
        if self.below:
            slot.mailbox.send(self.below, message, at_ms)
        slot.reach(STATE_HEARD, at_ms)
        plan = None
        if message.orders is not None and slot.own:
            plan = routed_plan(slot.network, slot.plan, message.orders)
        if plan is None or not self.fits(plan):
            slot.sits_out = True
            return
        slot.obey(plan, message.at_ms)
        self.then(
            View(slot.node, slot.network, slot.rules, plan, slot.own.get, slot.physics), at_ms
        )

    def fits(self, plan: Plan) -> bool:
        """Orders for another plan than this node's may use a link that it has not tried."""
        node = self.slot.node
        seen: set[tuple[int, int]] = set()
        for path in plan.majors:
            if node in path.nodes:
                for hop, link in enumerate(path.links):
                    if node in path.nodes[hop : hop + 2]:
                        channels = {(link, channel) for channel in path.channels[hop]}
                        if link not in self.slot.own or not seen.isdisjoint(channels):
                            return False
                        seen |= channels
        return True
