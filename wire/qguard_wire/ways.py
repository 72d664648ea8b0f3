"""The steps that name the messages of Phase 5 which travel along a path.

If its repeaters have ranks, the step says between which two nodes of which path the message goes.
So a relay knows from the plan where to pass it on, and whom to ask for it.
"""

from msgspec import Struct

from qguard_core.planning.plan import Path, Plan
from qguard_core.schedule import MAX_FINAL_ROUNDS
from qguard_wire.messages import FINAL, PURIFY, SWAP


def wave_step(path: int, is_backward: bool) -> int:
    """Without ranks: of the swap results on a path. Backward is towards the source."""
    return 2 * path + is_backward


def path_of_wave(step: int) -> int:
    return step // 2


def final_step(request: int, round_: int, is_backward: bool) -> int:
    """Without ranks: of a round of purification between a request's ends."""
    return 2 * (request * MAX_FINAL_ROUNDS + round_) + is_backward


def request_of_final(step: int) -> int:
    return step // (2 * MAX_FINAL_ROUNDS)


class Way(Struct, frozen=True, gc=False):
    """`origin` and `target` are positions on the path."""

    path: Path
    origin: int
    target: int
    round: int = 0

    def step(self, plan: Plan) -> int:
        """It is above every step of a link's own purification."""
        ends = (self.path.index * plan.most_nodes + self.origin) * plan.most_nodes + self.target
        return ends * MAX_FINAL_ROUNDS + self.round

    def nodes(self) -> tuple[int, ...]:
        """From the origin to the target."""
        if self.origin < self.target:
            return self.path.nodes[self.origin : self.target + 1]
        return self.path.nodes[self.target : self.origin + 1][::-1]


def way_of(plan: Plan, kind: int, step: int) -> Way | None:
    """None unless the plan lets such a message travel along a stretch."""
    if not plan.nestings:
        return None
    rest, round_ = divmod(step, MAX_FINAL_ROUNDS)
    rest, target = divmod(rest, plan.most_nodes)
    index, origin = divmod(rest, plan.most_nodes)
    if index >= len(plan.majors) or origin == target:
        return None
    path, hops = plan.majors[index], abs(target - origin)
    if max(origin, target) > path.end:
        return None
    if kind == SWAP:
        segment = plan.nestings[index].by_position[origin]
        is_due = segment is not None and segment.first <= target <= segment.last and not round_
    elif kind == PURIFY:
        is_due = 1 < hops < path.end and round_ < path.rounds
    else:
        is_due = kind == FINAL and hops == path.end
    return Way(path, origin, target, round_) if is_due else None


def most_along_stretches(paths: list[Path]) -> int:
    """A bound on such messages over one node of these paths, in a slot.

    Each pair, kept or new, starts one span and leads to at most one more. A span has one result
    each way, and two messages per round.
    """
    return sum([4 * (1 + path.rounds) * sum(map(len, path.channels)) for path in paths])
