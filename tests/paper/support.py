"""Hand-made plans and views, so that one rule can be put to an algorithm at a time."""

from dataclasses import dataclass
from itertools import count, pairwise

from msgspec.structs import replace

from qguard_core.network import Link, Network, Node, Request
from qguard_core.physics import ids
from qguard_core.physics.hardware import physics_of
from qguard_core.physics.pairs import Pair
from qguard_core.physics.states import fresh_fidelity, werner
from qguard_core.planning.plan import Path, Plan
from qguard_core.planning.tables import Tables
from qguard_core.rules import Rules
from qguard_core.view import View
from tests.plans import make_plan


@dataclass
class Span:
    """A path to be: the fidelities that came up on each hop, and the major hops it stands for."""

    hops: list
    start: int = 0
    end: int = 1
    width: int = 4
    etas: tuple = ()


def view_of(major, *detours, threshold=0.75, **rules):
    """A view that has heard every link, and its major path."""
    links, heard, paths = [], [], []
    spare_nodes = count(len(major.hops) + 1)
    for index, span in enumerate((major, *detours)):
        if span is major:
            nodes = tuple(range(len(span.hops) + 1))
        else:
            nodes = (span.start, *[next(spare_nodes) for _ in span.hops[1:]], span.end)
        own = tuple(range(len(links), len(links) + len(span.hops)))
        for hop, (near, far) in enumerate(pairwise(nodes)):
            links.append(Link(near, far, 1.0, 16, 0.7, span.etas[hop] if span.etas else 9.5))
            heard.append([Pair(ids.fresh_id(own[hop], i), f) for i, f in enumerate(span.hops[hop])])
        pools = tuple(tuple(range(max(span.width, len(each)))) for each in span.hops)
        paths.append(Path(index, 0, nodes, own, span.width, pools, 0, nodes[0], nodes[-1]))
    path = replace(paths[0], detours=tuple(paths[1:]))
    network = Network(tuple(Node(node, 99) for node in range(next(spare_nodes))), tuple(links))
    plan = Plan((Request(0, path.end, threshold),), (path,), 0)
    return View(0, network, Rules(**rules), plan, heard.__getitem__), path


def broken(hops):
    """A major path on which no pair came up."""
    return Span([[]] * hops)


def pairs(*fidelities):
    return [Pair(number, fidelity) for number, fidelity in enumerate(fidelities)]


def coupled(couples):
    return [(first.fidelity, second.fidelity) for first, second in couples]


def planned(algorithm, network, *ends, threshold=0.75, **rules):
    """The major paths for requests such as "SD", between nodes that are named by a letter."""
    requests = tuple(Request(*map(network.labels.index, each), threshold) for each in ends)
    return make_plan(Tables.of(network, Rules(**rules)), algorithm().reserve, requests).majors


def spelt(network, paths):
    return ["".join(network.labels[node] for node in path.nodes) for path in paths]


def with_etas(network, *etas):
    links = (replace(link, eta=eta) for link, eta in zip(network.links, etas, strict=True))
    return Network(network.nodes, tuple(links))


IDEAL = physics_of(Network((Node(0, 2), Node(1, 2)), ()), Rules())


def werner_ladder(eta, rounds):
    return [werner(each) for each in IDEAL.ladder(fresh_fidelity(eta), 0, 1, rounds)]


def rounds_to_reach(fidelity, target, max_rounds):
    return IDEAL.rounds_to_reach(fidelity, target, 0, 1, max_rounds)
