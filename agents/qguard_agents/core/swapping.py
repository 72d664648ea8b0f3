"""Phase 5 at one node of a path: rank by rank, pairs grow into stretches and reach the ends.

At each rank, in rising order, the repeaters of that rank swap, their results travel to the ends of
the new stretches, and those ends purify what they then share. A node takes part in a stage only if
it holds a pair that the stage concerns. A repeater swaps only towards nodes that rank at least as
high as itself, since the others have yet to make its pairs longer.

A path without ranks is the case of one rank, in which only a pair from end to end is of use.
"""

from functools import partial

from qguard_agents.core import explain, waves
from qguard_agents.core.ends import RequestEnd
from qguard_agents.core.joining import Joined, joined_by, unswapped
from qguard_agents.core.rounds import StretchRounds
from qguard_agents.core.slot import SWAPPED, Slot, Span
from qguard_core.physics import states
from qguard_core.physics.pairs import Pair, id_of
from qguard_core.planning.plan import Path
from qguard_core.scenario.limits import MAX_CHANNELS
from qguard_core.view import View
from qguard_wire.messages import Holding, Swap, SwapRecord

# A stage is one of these three at one rank, and has the number `STEPS * rank + step`.
SWAPS, RESULTS, PURIFICATION, STEPS = range(4)
NO_STAGE = 1 << 30
REPEATER, END = 1, 2  # the ranks on a path without any


class Side:
    """What a node holds towards one end of the path. The two sides go at their own pace."""

    def __init__(self, hop: Span | None) -> None:
        self.spans = [] if hop is None else [hop]
        self.neighbour = -1 if hop is None else hop.neighbour
        self.partners = self.spans  # those that the node could swap, once its own rank has come
        self.stage = PURIFICATION  # the links' own is over when the side starts
        self.now_ms = 0.0
        self.missing = 0  # what the stage still waits for
        self.heard: list[tuple[Span, Swap | None]] = []


class Junction:
    """A node's place on the route of one path."""

    def __init__(
        self,
        slot: Slot,
        view: View,
        path: Path,
        position: int,
        hops: tuple[Span | None, Span | None],
        end: RequestEnd | None,
        at_ms: float,
    ) -> None:
        """`hops` lead to the left and to the right. `end` is set at either end of the path."""
        self.slot = slot
        self.view = view
        self.path = path
        self.position = position
        self.has_ranks = bool(path.ranks)
        self.end = end
        self.left, self.right = Side(hops[0]), Side(hops[1])
        self.rank = path.ranks[position] if self.has_ranks else REPEATER if end is None else END
        self.ready_ms = at_ms
        self.sides_ready = 0
        self.lanes = MAX_CHANNELS  # the most swaps. It is fewer where the other pairs can wait
        self.record: SwapRecord | None = None
        self.holding: Holding | None = None
        self.links: list[int] = []  # those that are still being purified
        for hop in hops:
            if hop is not None:
                self.links.append(hop.link)
                if not self.has_ranks:
                    is_last = hop.path is path and path.index == path.major
                    hop.far_rank = END if is_last and hop.far in (0, path.end) else REPEATER
                if end is not None and hop.path is not path:
                    waves.tell(slot, hop, (), (), at_ms)

    def is_ready_after(self, link: int, at_ms: float) -> bool:
        self.ready_ms = max(self.ready_ms, at_ms)
        self.links.remove(link)
        return not self.links

    def start(self) -> None:
        """Once its links are purified."""
        self.left.now_ms = self.right.now_ms = self.ready_ms
        for far, pair in self.slot.taken_up.get(self.path.index, ()) if self.has_ranks else ():
            side = self.left if far < self.position else self.right
            kept = Joined(far, self.path.nodes)
            kept.pairs.append(pair)
            self.take(side, [kept])
        if self.position:
            self.go_on(self.left)
        if self.end is None or not self.position:
            self.go_on(self.right)

    def go_on(self, side: Side) -> None:
        """Take a side through its stages, until it has to wait."""
        while True:
            side.stage = self.next_stage(side)
            if side.stage == NO_STAGE:
                self.finish(side)
                return
            rank, step, began_ms = side.stage // STEPS, side.stage % STEPS, side.now_ms
            if step == SWAPS:
                self.swap_when_ready(began_ms)
                return
            side.missing = 1  # so that the stage does not end before all its waits have begun
            for span in side.partners if step == RESULTS and rank == self.rank else side.spans:
                if step == RESULTS and span.far_rank == rank:
                    side.missing += 1
                    then = partial(self.hear, side, span)
                    waves.listen(self.slot, self.path, self.position, span, began_ms, then)
                elif step == PURIFICATION and span.made_by == rank:
                    side.missing += 1
                    StretchRounds(self.slot, span, partial(self.arrive, side)).start_round(began_ms)
            side.missing -= 1
            if side.missing:
                return
            self.end_stage(side)

    def next_stage(self, side: Side) -> int:
        stage = NO_STAGE
        if self.end is None and side.stage < STEPS * self.rank + RESULTS:
            stage = max(STEPS * self.rank, side.stage + 1)
        if self.has_ranks:
            side.spans = [span for span in side.spans if span.pairs]
        for span in side.spans:
            results = STEPS * span.far_rank + RESULTS
            if span.far_rank < self.rank and side.stage < results < stage:
                stage = results
            purification = STEPS * span.made_by + PURIFICATION
            if side.stage < purification < stage and len(span.pairs) > 1 and self.path.rounds:
                stage = purification
        return stage

    def hear(self, side: Side, span: Span, messages: list[Swap | None], at_ms: float) -> None:
        side.heard.append((span, messages[0]))
        self.arrive(side, at_ms)

    def arrive(self, side: Side, at_ms: float) -> None:
        side.now_ms = max(side.now_ms, at_ms)
        side.missing -= 1
        if not side.missing:
            self.end_stage(side)
            self.go_on(side)

    def end_stage(self, side: Side) -> None:
        if side.stage == STEPS * self.rank + RESULTS:
            self.pass_on(side)
        if self.end is not None or self.has_ranks:
            self.slot.reach(SWAPPED, side.now_ms)
            joined: list[Joined] = []
            for span, message in side.heard:
                joined += joined_by(self.slot, self.path, span, message)
            self.take(side, joined)
            side.heard.clear()

    def take(self, side: Side, joined: list[Joined]) -> None:
        """Add pairs to the spans that they lie on, or hand them to the request."""
        swapped_ms: dict[int, float] = {}  # the last swap, by far end
        for each in joined:
            if self.end is not None and abs(each.far - self.position) == self.path.end:
                self.end.take(self.path, each, side.now_ms)
                continue
            span = self.span_to(side, each.far)
            span.pairs.extend(each.pairs)
            for position, at_ms in each.swaps:
                self.slot.note_change(span, position, at_ms)
                swapped_ms[each.far] = max(swapped_ms.get(each.far, 0.0), at_ms)
        for far, at_ms in swapped_ms.items():
            # Both its ends must see the same pairs, in one order and as of one instant.
            span = self.span_to(side, far)
            span.pairs.sort(key=id_of)
            self.slot.age(span, at_ms, at_ms)
            if self.slot.log.decisions:
                explain.grown(self.slot, span, "joined", side.now_ms)

    def span_to(self, side: Side, far: int) -> Span:
        for span in side.spans:
            if span.far == far:
                return span
        span = Span(self.path, self.position, far)
        self.slot.aim(self.view, span, 0.0)
        self.slot.long_spans.append(span)
        side.spans.append(span)
        return span

    def finish(self, side: Side) -> None:
        if self.end is None:
            return
        slot, path = self.slot, self.path
        for hop in side.spans:
            if hop.far_rank == self.rank:  # a path of one hop, whose pairs need no swap
                self.take(side, [unswapped(slot, path, hop)])
        slot.reach(SWAPPED, side.now_ms)
        self.end.finish_path(side.now_ms)

    def swap_when_ready(self, at_ms: float) -> None:
        self.ready_ms = max(self.ready_ms, at_ms)
        self.sides_ready += 1
        if self.sides_ready == 2:
            self.swap()
            self.left.now_ms = self.right.now_ms = self.ready_ms
            self.go_on(self.left)
            self.go_on(self.right)

    def lined_up(self, side: Side) -> list[Pair]:
        """The longest stretches go first."""
        pairs: list[Pair] = []
        for span in side.partners:
            ready, known = span.pairs, span.known
            if known.must_wait:
                judged = zip(ready, self.slot.as_judged(span), strict=True)
                ready = [pair for pair, now in judged if states.meets(now.fidelity, known.target)]
            pairs += self.slot.algorithm.swap_order(known, ready)
        return pairs

    def swap(self) -> None:
        slot, left, right = self.slot, self.left, self.right
        for side in (left, right) if self.has_ranks else ():
            side.partners = [span for span in side.spans if span.far_rank >= self.rank]
            side.partners.sort(key=_hops_of, reverse=True)
        joined, failed = [], []
        if left.partners and right.partners:
            lefts, rights = self.lined_up(left)[: self.lanes], self.lined_up(right)
            for first, second in zip(lefts, rights, strict=False):
                if slot.device.swap(slot.number, first, second):
                    joined.append((first, second))
                else:
                    failed.append((first.id, second.id))
        elif not (self.has_ranks and (left.partners or right.partners)):
            return
        if joined or failed:
            self.ready_ms += slot.physics.operation_ms
            slot.reach(SWAPPED, self.ready_ms)
        self.record = SwapRecord(
            path=self.path.index,
            left=left.neighbour,
            node=slot.node,
            right=right.neighbour,
            at_ms=self.ready_ms,
            joined=tuple(joined),
            failed=tuple(failed),
        )
        if joined or failed or not self.has_ranks:
            slot.swaps.append(self.record)
            if slot.log.decisions:
                explain.swapped(slot, self.path, self.record)
        if slot.keeps:
            self.let_go(self.record)

    def let_go(self, record: SwapRecord) -> None:
        """Take the swapped pairs out of their spans."""
        used, spare, stretches = set(), [], self.slot.stretches
        for first, second in record.joined:
            used.add(first.id)
            used.add(second.id)
        for couple in record.failed:
            used.update(couple)
        for span in self.left.partners + self.right.partners:
            span.keep_all_but(used)
            spare += [pair.id for pair in span.pairs]
        if self.has_ranks:
            joined = [
                (stretches[first.id], stretches[second.id]) for first, second in record.joined
            ]
            self.holding = Holding(self.position, tuple(joined), tuple(spare))

    def pass_on(self, side: Side) -> None:
        """Results have come in on this side. Add the own, and send them out on the other."""
        is_forward, record = side is self.left, self.record
        records: tuple[SwapRecord, ...] | None = None
        holdings: tuple[Holding, ...] = ()
        if record is not None and self.holding is not None:
            records, holdings = waves.behind(
                self.slot, self.path, record, side.heard, 0 if is_forward else 1
            )
            holdings = (*holdings, self.holding) if is_forward else (self.holding, *holdings)
        elif record is not None and record.joined:
            records = ()  # next to an end, nothing comes
            for _, message in side.heard:
                records = None if message is None else message.records
        if records is not None and record is not None:
            records = (*records, record) if is_forward else (record, *records)
        for span in self.right.partners if is_forward else self.left.partners:
            waves.tell(self.slot, span, records, holdings, side.now_ms)


def _hops_of(span: Span) -> int:
    return span.hops
