"""`qguard serve`."""

from typing import Annotated

import typer

from qguard.cli import options
from qguard.hosts.addresses import LAST_PORT


def serve(
    scenario: options.ScenarioFile = None,
    port: Annotated[
        int,
        typer.Option(
            "--port",
            "--watch-port",
            metavar="N",
            min=0,
            max=LAST_PORT,
            help="The port for the live page, the metrics and the jobs, or 0 for any free port.",
        ),
    ] = options.WATCH_PORT,
    bind: Annotated[
        str,
        typer.Option(
            "--bind",
            "--watch-bind",
            metavar="ADDRESS",
            help="The address that both ports listen on, or 0.0.0.0 for every interface.",
        ),
    ] = "127.0.0.1",
    hosts: Annotated[
        list[str] | None,
        typer.Option(
            "--host",
            "--watch-host",
            metavar="NAME",
            help=(
                "An extra host name or address under which programs may reach the service. May be "
                "repeated."
            ),
        ),
    ] = None,
    key_port: options.KeyPort = None,
    speed: options.Speed = None,
    pool_keys: options.PoolKeys = None,
    key_threshold: options.KeyThreshold = None,
    tls_cert: options.TlsCert = None,
    tls_key: options.TlsKey = None,
    tls_ca: options.TlsCa = None,
    algorithm: options.AlgorithmName = None,
    runtime: options.RuntimeName = "zmq",
    processes: options.Processes = None,
    plans: options.Plans = None,
    topology: options.Topology = None,
    slots: Annotated[
        int | None,
        typer.Option(metavar="N", help="End after this many slots. Default: only when stopped."),
    ] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    out: options.RunOut = None,
    as_json: options.Json = False,
    trace: options.Trace = False,
    watch: Annotated[bool, typer.Option("--watch", hidden=True)] = True,  # as for `run`
) -> None:
    """Run a network until it is stopped, and serve its pairs and key to other programs."""
    from qguard.cli.closing import run_and_exit
    from qguard.runs.emulate import make_runtime
    from qguard.runs.prepare import prepare_run

    service = options.service_from(
        True, key_port, speed, pool_keys, key_threshold, tls_cert, tls_key, tls_ca
    )
    assert service is not None
    given = options.scenario_from(scenario, settings, algorithm, topology, slots, seed)
    prepared = prepare_run(given, runtime=runtime, is_endless=True)
    place = options.place_from(port, bind, hosts, "--")
    with options.served(prepared, place, service, slots, settings) as watcher:
        chosen = make_runtime(prepared.experiment, runtime, processes, plans)
        run_and_exit(prepared, chosen, scenario, out, as_json, trace, watch=watcher)
