"""Whether a slot's agents kept to the protocol: one plan, one decision, and no extra message."""

from collections.abc import Mapping

from msgspec import Struct

from qguard_controller.audit import splits
from qguard_controller.audit.agreement import Accord
from qguard_controller.audit.claims import Findings
from qguard_controller.audit.dissent import explained, explanations
from qguard_controller.audit.extras import Extras, Timetable
from qguard_controller.audit.truth import Carried
from qguard_controller.results import trace
from qguard_controller.results.records import Violation
from qguard_controller.runtimes.runtime import Runtime
from qguard_core.network import Network
from qguard_wire.control import Broadcast
from qguard_wire.reports import Report


class Judged(Struct, frozen=True):
    violations: list[Violation]
    events: list[trace.Event]  # with the dissenters' plans
    malformed: int  # frames to the controller, which no agent's report counts


class Conduct:
    def __init__(self, network: Network, slots: int) -> None:
        self.network = network
        self.extras = Extras(network.labels, slots)

    def judge(
        self,
        due: Timetable,
        heard: Mapping[int, Broadcast],
        reports: Mapping[int, Report],
        accord: Accord,
        findings: Findings,
        carried: Carried,
        runtime: Runtime,
    ) -> Judged:
        network, true = self.network, due.true
        oddities = runtime.oddities()
        self.extras.add(due)
        may_have_split = splits.has_signs(accord)
        suspects = accord.dissenters or accord.talkers or findings.refuted
        if not (oddities or suspects or may_have_split):
            return Judged([], [], 0)
        told = explanations(runtime, true.slot, accord.dissenters, reports)
        reasons = {
            node: explained(each, due.plan, true.news, network, true.reserved is not None)
            for node, each in told.items()
        }
        found = [(node, "dissent", reason) for node, reason in reasons.items()]
        found += [
            (node, "planning_message", "it sent a message before it had planned")
            for node in accord.talkers
        ]
        found += [(each.node, "refuted", each.reason) for each in findings.refuted]
        if (
            not findings.refuted
            and may_have_split
            and splits.is_undisturbed(true, heard, accord.followers, due.injector, due.tables.rules)
        ):
            reasons_why = splits.explained(network, due.plan, accord, carried.pairs)
            found += [(node, "split", why) for node, why in reasons_why]
        violations = [Violation(true.slot, network.labels[n], kind, why) for n, kind, why in found]
        return Judged(
            violations + self.extras.violations(oddities),
            trace.dissent_events(true.slot, told, reasons, network),
            malformed=sum([receiver is None for receiver, _ in oddities]),
        )
