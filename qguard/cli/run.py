"""`qguard run`."""

from qguard.cli import options


def run(
    scenario: options.ScenarioFile = None,
    algorithm: options.AlgorithmName = None,
    runtime: options.RuntimeName = "zmq",
    processes: options.Processes = None,
    plans: options.Plans = None,
    topology: options.Topology = None,
    slots: options.SlotCount = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    out: options.RunOut = None,
    as_json: options.Json = False,
    trace: options.Trace = False,
    watch: options.Watching = False,
    watch_port: options.WatchPort = None,
    watch_bind: options.WatchBind = None,
    watch_hosts: options.WatchHosts = None,
) -> None:
    """Emulate a scenario on this machine, and write a run folder."""
    from qguard.cli.closing import run_and_exit
    from qguard.runs.emulate import make_runtime
    from qguard.runs.prepare import prepare_run

    prepared = prepare_run(
        options.scenario_from(scenario, settings, algorithm, topology, slots, seed), runtime=runtime
    )
    with options.watch_from(prepared, watch, watch_port, watch_bind, watch_hosts) as watcher:
        chosen = make_runtime(prepared.experiment, runtime, processes, plans)
        run_and_exit(prepared, chosen, scenario, out, as_json, trace, watch=watcher)
