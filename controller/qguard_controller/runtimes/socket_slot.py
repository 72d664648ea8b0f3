"""One slot on sockets, as the controller follows it: who was told, and who has reported."""

from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from qguard_controller.runtimes.roster import Roster
from qguard_core.rules import Rules
from qguard_wire import codec
from qguard_wire.control import Broadcast, Hurry, Pace
from qguard_wire.reports import Report


class SocketSlot:
    def __init__(self, roster: Roster, rules: Rules, number: int, plan_digest: bytes) -> None:
        self.roster = roster
        self.rules = rules
        self.number = number
        self.plan_digest = plan_digest
        self.present = roster.ready()
        roster.next_slot = number + 1
        self.departures = roster.departures
        self.told: list[int] = []
        self.awaited: list[int] = []
        self.frames: dict[int, bytes] = {}  # the broadcast, for each node that hears it

    def can_keep_step(self) -> bool:
        return all(member.keeps_step for member in self.present.values())

    def broadcast(self, heard: Mapping[int, Broadcast], pace: Pace) -> None:
        roster = self.roster
        frames = {
            each: codec.encode_broadcast(replace(each, pace=pace), self.rules)
            for each in set(heard.values())
        }
        self.frames = {node: frames[each] for node, each in heard.items() if node in self.present}
        roster.reports.clear()
        roster.plans.clear()
        roster.garbled.clear()
        self.told = [node for node, frame in self.frames.items() if roster.send(node, frame)]
        self.awaited = list(self.told)

    def hurry(self, pace: Pace) -> None:
        frame = codec.encode_control(Hurry(pace))
        for node in self.told:
            if self._stays(node):  # even one that has reported may hold frames to relay
                self.roster.send(node, frame)

    def reports(self) -> dict[int, Report]:
        return {node: self.roster.reports[node] for node in self.told if self._has_reported(node)}

    def sizes(self, true: Broadcast, reporters: Iterable[int]) -> dict[str, int]:
        """The bytes that the controller sent and got. A lost broadcast counts, as in messages."""
        sent = sum(map(len, self.frames.values()))
        if lost := len(self.present) - len(self.frames):
            sent += lost * len(codec.encode_broadcast(true, self.rules))
        got = sum([self.roster.report_bytes[node] for node in reporters])
        return {"bytes_requests": sent, "bytes_report": got}

    def is_over(self) -> bool:
        while self.awaited and not self._is_awaited(self.awaited[-1]):
            self.awaited.pop()
        return not self.awaited

    def has_lost_one(self) -> bool:
        return self.roster.departures > self.departures and not all(map(self._stays, self.present))

    def is_upset(self) -> bool:
        """Whether an agent has left or has another plan, so that others will wait in vain."""
        return self.has_lost_one() or any(
            slot == self.number and digest != self.plan_digest for slot, digest in self.roster.plans
        )

    def is_deserted(self) -> bool:
        return not any(map(self._stays, self.present))

    def _has_reported(self, node: int) -> bool:
        report = self.roster.reports.get(node)
        return report is not None and report.slot == self.number

    def _is_awaited(self, node: int) -> bool:
        is_done = self._has_reported(node) or node in self.roster.garbled
        return not is_done and self._stays(node)

    def _stays(self, node: int) -> bool:
        return self.roster.members.get(node) is self.present[node]
