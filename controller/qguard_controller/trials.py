"""Proves why a listed request got nothing: runs the scenario again with suspects taken away.

A set of causes is named only if a trial without them served the request, and none of them could be
put back.
"""

from collections import ChainMap
from collections.abc import Callable, Collection, Iterable
from typing import Any

from msgspec.structs import replace

from qguard_agents.factory import AgentFactory
from qguard_controller.audit.causes import ANY_FIDELITY
from qguard_controller.experiment import Experiment
from qguard_controller.results.unserved import TRIAL_SLOTS, Starved
from qguard_controller.runtimes.virtual_runtime import VirtualRuntime
from qguard_controller.slot_loop import SlotLoop
from qguard_core.errors import QGuardError
from qguard_core.network import Network
from qguard_core.scenario import limits
from qguard_core.scenario.faults import Faults
from qguard_core.scenario.link_values import FromFiles
from qguard_core.scenario.settings import FixedRequest

# Trials may play as many slots as the run did. A short run gets this many, counted once per agent.
LEAST_BUDGET = 20_000
SETUP_SLOTS = 2  # what it costs to start a trial
# Where either of two would do, the earlier is named: a low threshold makes up for almost anything.
SUSPECTS = (
    *("deadline", "faults", "decay", "expired", "swap", "loss"),
    *("working_fidelity", "threshold", "algorithm"),
)
KNOWN_FAILURES = ("end_down", "cut_off")  # these are faults, and say more


class OutOfBudget(Exception):
    pass


def find_causes(experiment: Experiment, runtime: str, starved: Iterable[Starved]) -> None:
    """Fill in the `causes` of as many requests as the budget allows."""
    if experiment.has_given_paths:  # a trial would have other paths, and so prove nothing
        return
    slots = max(experiment.scenario.slots, LEAST_BUDGET // len(experiment.network.nodes))
    budget = iter(range(slots))
    for each in starved:
        trials = Trials(experiment, each, lambda: next(budget, None) is not None)
        try:
            # What an emulation in one process does not repeat was a fault of a real host or agent.
            is_real = runtime != VirtualRuntime.name and trials.serve(())
            each.causes = ["faults"] if is_real else trials.causes()
        except OutOfBudget:
            return


class Trials:
    """Those of one request."""

    def __init__(self, experiment: Experiment, starved: Starved, pay: Callable[[], bool]) -> None:
        self.experiment = experiment
        self.starved = starved
        self.pay = pay
        self.rows = experiment.scenario.requests.fixed or ()
        self.is_mine = [self._asks_for_it(row) for row in self.rows]
        self.results: dict[frozenset[str], bool] = {}

    def causes(self) -> list[str]:
        seen = [cause for cause, _ in self.starved.seen.most_common()]
        failures = [cause for cause in seen if cause in KNOWN_FAILURES]
        found = self._search(["faults" if cause in KNOWN_FAILURES else cause for cause in seen])
        return [failures[0] if failures and each == "faults" else each for each in found]

    def _search(self, seen: list[str]) -> list[str]:
        seen += ["threshold"] * ("decay" in seen)  # pairs decay below a threshold
        # A request that is served when it is alone has nothing wrong with it.
        ranked = dict.fromkeys(["other_requests", *seen, *SUSPECTS])
        suspects = [each for each in ranked if self._is_present(each)]
        for suspect in suspects:
            if (suspect in seen or suspect == "other_requests") and self.serve([suspect]):
                return [suspect]
        if not self.serve(suspects):
            return []
        for suspect in suspects[::-1]:
            others = [each for each in suspects if each != suspect]
            if others and self.serve(others):
                suspects = others
        return sorted(suspects, key=lambda each: each == "other_requests")

    def serve(self, without: Collection[str]) -> bool:
        key = frozenset(without)
        if key not in self.results:
            try:
                self.results[key] = self._play(key)
            except QGuardError:  # a plug-in need not cope with a scenario that nobody gave it
                self.results[key] = False
        return self.results[key]

    def _play(self, without: Collection[str]) -> bool:
        self._spend(SETUP_SLOTS)
        experiment, starved = self._changed(without), self.starved
        threshold = ANY_FIDELITY if "threshold" in without else starved.threshold
        wanted = (starved.source, starved.destination, threshold)
        slots: Iterable[int] = starved.slots
        if experiment.slots_depend:
            slots = range(min(experiment.scenario.slots, starved.slots[0] + TRIAL_SLOTS))
        runtime = VirtualRuntime(AgentFactory(experiment.setup, experiment.conditions.tables))
        loop = SlotLoop(experiment, runtime)
        runtime.start()
        for slot in slots:
            self._spend(1)
            for each in loop.play(slot).outcomes:
                if each.qualified and (each.source, each.destination, each.threshold) == wanted:
                    return True
        return False

    def _spend(self, slots: int) -> None:
        if not all(self.pay() for _ in range(slots)):
            raise OutOfBudget

    def _asks_for_it(self, row: FixedRequest) -> bool:
        network, starved = self.experiment.network, self.starved
        ends = [network.labels[network.find(end, "")] for end in (row.source, row.destination)]
        threshold = row.threshold or self.experiment.scenario.requests.threshold
        return (*ends, threshold) == (starved.source, starved.destination, starved.threshold)

    def _is_present(self, suspect: str) -> bool:
        scenario, setup = self.experiment.scenario, self.experiment.setup
        mine = [row for row, is_mine in zip(self.rows, self.is_mine, strict=True) if is_mine]
        has_deadline = scenario.requests.deadline_ms or any(row.deadline_ms for row in mine)
        present = {
            "other_requests": len(mine) < len(self.rows),
            "deadline": has_deadline,
            "faults": scenario.faults != _harmless(scenario.faults) or scenario.protocol.timeout_ms,
            "decay": setup.rules.coherence_ms,
            "expired": setup.rules.has_ranks
            and (setup.rules.cutoff_ms or setup.rules.keep_slots < limits.MAX_SLOTS),
            "working_fidelity": setup.rules.working_fidelity,
            "swap": setup.rules.swap_success < 1,
            "loss": any(link.success < 1 for link in setup.network.links),
            "threshold": self.starved.threshold > ANY_FIDELITY,
            "algorithm": setup.algorithm.name != "q-guard",
        }
        return bool(present.get(suspect))

    def _changed(self, without: Collection[str]) -> Experiment:
        scenario, network = self.experiment.scenario, self.experiment.network

        def if_gone(**changes: dict[str, Any]) -> dict[str, Any]:
            return dict(ChainMap(*[new for cause, new in changes.items() if cause in without]))

        own = if_gone(
            threshold={"threshold": ANY_FIDELITY}, deadline={"deadline_ms": limits.MAX_CLOCK_MS}
        )
        rows = [
            row.model_copy(update=own) if is_mine else row
            for row, is_mine in zip(self.rows, self.is_mine, strict=True)
            if is_mine or "other_requests" not in without
        ]
        physics = if_gone(decay={"coherence_ms": None}, swap={"swap_success": 1.0})
        protocol = if_gone(
            faults={"timeout_ms": None},
            expired={"keep_slots": limits.MAX_SLOTS, "cutoff_ms": None},
            working_fidelity={"working_fidelity": None},
        )
        changes = {
            "algorithm": self.experiment.setup.algorithm,
            "physics": scenario.physics.model_copy(update=physics),
            "protocol": scenario.protocol.model_copy(update=protocol),
            "requests": scenario.requests.model_copy(update={"fixed": tuple(rows)}),
        } | if_gone(
            faults={"faults": _harmless(scenario.faults)},
            algorithm={"algorithm": "q-guard", "algorithm_options": {}},
        )
        network = Network(
            tuple(replace(node, **physics) for node in network.nodes),
            tuple(replace(link, **if_gone(loss={"success": 1.0})) for link in network.links),
        )
        return Experiment(scenario.model_copy(update=changes), network)


def _harmless(faults: Faults) -> Faults:
    """Messages take as long as before, but all arrive, and no node or link fails or changes."""

    def lossless(section: Any) -> Any:
        lost = [key for key in ("loss", "broadcast_loss") if getattr(section, key, None)]
        return section.model_copy(update=dict.fromkeys(lost, 0.0))

    outages: dict[str, Any] = dict.fromkeys(
        ("crash", "partition", "stale_requests", "stale_network", "cut"), ()
    )
    outages |= {"link_up_slots": None, "link_down_slots": None}
    lists = {key: tuple(map(lossless, getattr(faults, key))) for key in ("links", "episodes")}
    harmless: Faults = lossless(faults.model_copy(update=outages | lists))
    delays = tuple(replace(each, message_loss=0.0) for each in faults.from_files.delays)
    return harmless.with_files(FromFiles((), delays))
