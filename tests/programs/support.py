import qguard
from tests.core.harness import network_of

SURE = {"swap_success": 1, "fidelity_noise": 0}
LINK = network_of({"AB": (4, 1.0)})
# A to D over B or over C, with 3 and 2 channels that always succeed
DIAMOND = network_of({"AB": (3, 1.0), "BD": (3, 1.0), "AC": (2, 1.0), "CD": (2, 1.0)})
SMALL = {"nodes": 10, "degree": 3.5}


def sure(**settings):
    """Nothing is left to chance, and by default nobody asks for anything."""
    requests = {"threshold": 0.5} | settings.pop("requests", {"count": 0})
    return qguard.Scenario(physics=SURE, requests=requests, **settings)


def story(rows, *columns):
    return [tuple(row[name] for name in columns) for row in rows]


def assert_repeats(result, runtime="virtual"):
    """Its folder opens as it is, and a run of the folder's scenario gives the same tables."""
    opened = qguard.load_run(result.folder)
    assert (opened.summary, opened.jobs) == (result.summary, result.jobs)
    out = result.folder.with_name(f"{result.folder.name}-again")
    again = qguard.run(result.folder / "scenario.toml", runtime=runtime, out=out)
    assert again.summary.deliveries_digest == result.summary.deliveries_digest
    assert again.deliveries == result.deliveries != []
    assert (again.outcomes, again.jobs) == (result.outcomes, result.jobs)
    assert (again.summary.verdict, again.summary.jobs) == (
        opened.summary.verdict,
        opened.summary.jobs,
    )
    assert (out / "inputs.jsonl").read_bytes() == (result.folder / "inputs.jsonl").read_bytes()
    return again
