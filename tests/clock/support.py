"""Small scenarios whose slot lengths can be worked out by hand."""

import qguard
from qguard_core.network import Link, Network, Node
from tests.core.harness import CASES

NUMBERS = CASES / "numbers"


def case(name, **settings):
    """A scenario file, with dotted keys changed. `network__file` stands for `network.file`."""
    changes = {key.replace("__", "."): value for key, value in settings.items()}
    if "network.file" in changes:
        changes["network.file"] = str(NUMBERS / changes["network.file"])
    return qguard.run(qguard.load_scenario(NUMBERS / name, changes), runtime="virtual")


def line(names, km=100.0, channels=1, success=1.0, eta=1e12):
    """At 100 km, a message takes 0.5 ms per hop."""
    nodes = tuple(Node(name, 2 * channels) for name in names)
    links = (Link(n, n + 1, km, channels, success, eta) for n in range(len(names) - 1))
    return Network(nodes, tuple(links))


def end_to_end(network, runtime="virtual", threshold=0.75, **sections):
    ends = {"source": network.labels[0], "destination": network.labels[-1], "threshold": threshold}
    settings = {
        "slots": 20,
        "physics": {"fidelity_noise": 0, "swap_success": 1},
        "requests": {"fixed": [ends]},
        "faults": {"latency_us_per_km": 5},
    }
    for name, given in sections.items():
        settings[name] = settings.get(name, {}) | given if isinstance(given, dict) else given
    return qguard.run(qguard.Scenario(**settings), network=network, runtime=runtime)


def lengths(result, column="duration_ms"):
    return [row[column] and round(row[column], 9) for row in result.slots]
