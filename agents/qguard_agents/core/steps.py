"""One node's slot, step by step. The agent has had the broadcast (Phase 1) and planned (Phase 2).

A step sends, tells the mailbox which messages it needs, and names the step to go on with. The
mailbox goes on when they are in or their deadline has passed, so no step depends on the order in
which messages arrive. In Phase 5 each link, path and request goes at its own pace. When nothing is
awaited any more, the agent decides which pairs to keep, and reports.
"""

from qguard_agents.core.coordination import Coordination
from qguard_agents.core.ends import RequestEnd
from qguard_agents.core.heralds import Heralding
from qguard_agents.core.keeping import Keeping
from qguard_agents.core.link_state import LinkStateExchange
from qguard_agents.core.measuring import Measuring
from qguard_agents.core.rounds import LinkRounds
from qguard_agents.core.route import find_junctions, set_targets
from qguard_agents.core.slot import Slot
from qguard_agents.core.swapping import Junction
from qguard_core.control import CentralControl, LocalControl
from qguard_core.schedule import MAX_FINAL_ROUNDS
from qguard_core.view import View
from qguard_wire.ways import most_along_stretches

MESSAGES_PER_PATH = 2 + 2 * MAX_FINAL_ROUNDS
EXCHANGES: dict[type, type[LinkStateExchange] | type[Coordination]] = {
    LocalControl: LinkStateExchange,
    CentralControl: Coordination,
}


class Steps:
    def __init__(self, slot: Slot, keeping: Keeping | None, measuring: Measuring | None) -> None:
        self.slot = slot
        self.keeping = keeping
        self.measuring = measuring
        self.waiting: dict[int, list[Junction]] = {}  # for each link that is still being purified
        self.ends: dict[int, RequestEnd] = {}  # by request

    # Phase 3: make pairs, and tell the neighbourhood or the coordinator

    def generate(self) -> None:
        # Not kept on `self`: the cycle would leave the whole slot to the garbage collector.
        exchange = EXCHANGES[type(self.slot.tables.control)](self.slot, self.route)
        self.slot.mailbox.capacity += exchange.most_paths() * MESSAGES_PER_PATH
        if self.slot.rules.has_ranks:
            self.slot.mailbox.capacity += most_along_stretches(self.slot.majors)
        exchange.listen()
        Heralding(self.slot, self.keeping, self.measuring, then=exchange.start).start()

    # Phase 4: targets and detours, from what was heard and with no message

    def route(self, view: View, at_ms: float) -> None:
        set_targets(self.slot, view)
        self.purify_links(find_junctions(self.slot, view, self.ends, at_ms), at_ms)

    # Phase 5: purify the links. Each junction then swaps, and at a path's end qualifies

    def purify_links(self, junctions: list[Junction], at_ms: float) -> None:
        for junction in junctions:
            for link in junction.links:
                self.waiting.setdefault(link, []).append(junction)
            if not junction.links:
                junction.start()
        for hops in self.slot.hops_by_link.values():
            LinkRounds(self.slot, hops, then=self.link_purified).start_round(at_ms)

    def link_purified(self, link: int, at_ms: float) -> None:
        for junction in self.waiting.pop(link, ()):
            if junction.is_ready_after(link, at_ms):
                junction.start()
