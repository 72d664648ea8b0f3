"""What the tests of idle settings share."""

from qguard.inputs import load_scenario
from qguard.runs.idle_settings import idle_settings
from qguard.runs.prepare import prepare_run

BASE = {"slots": 3, "seed": 2, "requests.threshold": 0.85}
GRID = {"network.generator": "grid", "network.nodes": 9}
SMALL = {"network.nodes": 4, "network.channels": 4, "requests.threshold": 0.5}  # links of 100 km


def scenario(settings):
    return load_scenario(None, BASE | ({} if "network.file" in settings else GRID) | settings)


def claimed_idle(scenario):
    idle = idle_settings(prepare_run(scenario, runtime="virtual"))
    return [key for key, each in idle.items() if each.chosen]
