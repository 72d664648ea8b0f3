"""Chains whose luck is written out slot by slot."""

import qguard
from qguard_core.network import Link, Network, Node
from qguard_core.physics import ids
from qguard_core.physics.chance import Chance
from tests.core.harness import play


class Luck(Chance):
    """For each slot, the links that make pairs, and the nodes whose swaps fail.

    `made` maps a link to its channels' fidelities, or is a set of links with one perfect pair each.
    """

    def __init__(self, made, fails=None):
        super().__init__(0, 0.0)
        self.made = [each if isinstance(each, dict) else {n: [1.0] for n in each} for each in made]
        self.fails = fails or {}

    def generates(self, slot, pair, success, fidelity):
        listed, channel = self.made[slot].get(ids.link_of(pair), ()), ids.channel_of(pair)
        return listed[channel] if channel < len(listed) else None

    def swaps(self, slot, left, right, success):
        return round(1000 * (1 - success)) not in self.fails.get(slot, ())

    def purifies(self, slot, output, success):
        return True


def line(links, channels=1, success=0.5, km=1.0):
    """Each node's swap success tells `Luck` which node it is."""
    nodes = tuple(Node(n, 2 * channels, swap_success=1 - n / 1000) for n in range(links + 1))
    return Network(nodes, tuple(Link(n, n + 1, km, channels, success, 30) for n in range(links)))


def scripted(links, *made, swaps="doubling", fails=None, channels=1, threshold=0.5, **sections):
    settings = {
        "protocol": {"swaps": swaps, "keep_slots": 9, "slot_ms": 1, "k": 0},
        "requests": {"fixed": [{"source": 0, "destination": links}], "threshold": threshold},
        "faults": {"latency_ms": 0},
    }
    for name, given in sections.items():
        settings[name] = settings.get(name, {}) | given if isinstance(given, dict) else given
    return play(line(links, channels), chance=Luck(made, fails), slots=len(made), **settings)


def slots_of(played):
    summary = played.summary
    assert (summary.verdict, summary.audit.refutations) == ("valid", [])
    assert "unexplained" not in summary.pair_fates
    return [each.slot for each in played.deliveries]


def fates(played):
    return {fate: pairs for fate, pairs in played.summary.pair_fates.items() if pairs}


def swapped(*fidelities):
    w = 1.0
    for each in fidelities:
        w *= qguard.werner(each)
    return qguard.fidelity_of(w)
