"""Small networks that fail in ways whose effects can be worked out by hand."""

import qguard
from qguard_core.network import Link, Network, Node
from qguard_core.physics.states import eta_for
from qguard_core.scenario.link_values import Change, FromFiles


def network(links, channels=1, success=1.0, fidelity=0.99, qubits=None, km=100.0):
    """`links` are such as "SA AD". At 100 km a message takes 0.5 ms."""
    links = links.split()
    names = list(dict.fromkeys("".join(links)))
    return Network(
        tuple(Node(name, qubits or 4 * channels) for name in names),
        tuple(
            Link(names.index(a), names.index(b), km, channels, success, eta_for(fidelity))
            for a, b in links
        ),
    )


def scenario(requests="SD", changes=(), threshold=0.75, **sections):
    """`changes` are a link's number, a slot and values."""
    fixed = [{"source": a, "destination": b, "threshold": threshold} for a, b in requests.split()]
    settings = {
        "slots": 30,
        "physics": {"fidelity_noise": 0, "swap_success": 1},
        "requests": {"fixed": fixed},
        "faults": {"latency_us_per_km": 5},
    }
    for name, given in sections.items():
        name = name.replace("demand", "requests")
        settings[name] = settings.get(name, {}) | given if isinstance(given, dict) else given
    made = qguard.Scenario(**settings)
    rows = tuple(Change(link, slot, **values) for link, slot, values in changes)
    return made.model_copy(update={"faults": made.faults.with_files(FromFiles(rows))})


def run(net, *more, runtime="virtual", out=None, **settings):
    return qguard.run(scenario(*more, **settings), network=net, runtime=runtime, out=out)


def column(result, name):
    return [
        round(row[name], 9) if isinstance(row[name], float) else row[name] for row in result.slots
    ]


def news(result):
    keys = ("slot", "source", "target", "state", "since_slot")
    return [tuple(row[key] for key in keys) for row in result.news]


def cut(ends, **when):
    return {"from": ends[0], "to": ends[1]} | when
