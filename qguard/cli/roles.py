"""`qguard controller` and `qguard agent`: the two roles of a run across containers or hosts."""

import time
from collections.abc import Callable
from contextlib import suppress
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from qguard.cli import options
from qguard.hosts import addresses, admission, agent_command, process
from qguard.hosts.process import say
from qguard_core.errors import InputError, RunError

if TYPE_CHECKING:
    from qguard_controller.results.records import SlotResult

PROGRESS_SECONDS = 2.0


def controller(
    scenario: options.ScenarioFile = None,
    bind: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS", help="The address to listen on, or 0.0.0.0 for every interface."
        ),
    ] = "127.0.0.1",
    port: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=0,
            max=addresses.LAST_PORT,
            help="The port to listen on, or 0 for any free port.",
        ),
    ] = addresses.DEFAULT_PORT,
    agents: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=0, help="How many agents were started. Checked against the network."
        ),
    ] = None,
    secret_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help=admission.SECRET_FILE_HELP)
    ] = None,
    insecure: Annotated[bool, typer.Option("--insecure", help=admission.INSECURE_HELP)] = False,
    run_name: Annotated[
        str | None, typer.Option("--run", metavar="NAME", help=admission.RUN_HELP)
    ] = None,
    wait: Annotated[
        int,
        typer.Option(
            metavar="SECONDS",
            min=1,
            max=addresses.MAX_WAIT_SECONDS,
            help="How long to wait for the agents.",
        ),
    ] = addresses.WAIT_SECONDS,
    same_host: Annotated[
        bool,
        typer.Option("--same-host", help="Each agent has a container on the controller's host."),
    ] = False,
    progress: Annotated[
        bool, typer.Option("--progress", help="Log a line of progress every few seconds.")
    ] = False,
    plans: options.Plans = None,
    algorithm: options.AlgorithmName = None,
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
    serve: Annotated[
        bool,
        typer.Option(
            "--serve",
            help="Serve the page, jobs and key until stopped, as `qguard serve` does. "
            "The options below imply it.",
        ),
    ] = False,
    key_port: options.KeyPort = None,
    speed: options.Speed = None,
    pool_keys: options.PoolKeys = None,
    key_threshold: options.KeyThreshold = None,
    tls_cert: options.TlsCert = None,
    tls_key: options.TlsKey = None,
    tls_ca: options.TlsCa = None,
) -> None:
    """Run a scenario with agents that others start, and write a run folder."""
    process.stop_on_sigterm()
    from qguard.cli.closing import run_and_exit
    from qguard.runs.emulate import choose_plans
    from qguard.runs.prepare import prepare_run
    from qguard_controller.runtimes import host_limits
    from qguard_controller.runtimes.roster import Listening, turn_away
    from qguard_controller.runtimes.socket_runtime import SocketRuntime

    host, secret = addresses.ip_address(bind, "--bind"), admission.read_secret(secret_file)
    admission.check_exposure(host, secret, insecure)
    listening = Listening(host, port, secret, wait, admission.run_number(run_name), same_host)
    try:
        service = options.service_from(
            serve, key_port, speed, pool_keys, key_threshold, tls_cert, tls_key, tls_ca
        )
        given = options.scenario_from(scenario, settings, algorithm, topology, slots, seed)
        prepared = prepare_run(given, is_endless=service is not None)
        experiment = prepared.experiment
        choose_plans(experiment, plans)
        nodes = len(experiment.network.nodes)
        if agents not in (None, nodes):
            raise InputError(
                f"--agents: {agents} were started, but the network has {nodes} nodes, and each "
                f"needs one. Start {nodes} (under Compose: QGUARD_AGENTS={nodes})."
            )
        if same_host:
            allowed = host_limits.arp_entries_allowed()
            for warning in host_limits.container_warnings(experiment.network, allowed):
                say(f"warning: {warning}")
        observers = [_progress_lines(None if service else given.slots)] if progress else []
        page = (watch_port, watch_bind, watch_hosts)
        with (
            options.served(prepared, options.place_from(*page), service, slots, settings)
            if service
            else options.watch_from(prepared, watch, *page)
        ) as watcher:
            runtime = SocketRuntime(experiment, listening, say)
            run_and_exit(prepared, runtime, scenario, out, as_json, trace, observers, watcher)
    except InputError as error:
        say(str(error))
        if agents:
            with suppress(RunError):  # report the bad input, not the port in use
                turn_away(listening, agents, f"there is no run: {error}")
        raise typer.Exit(error.exit_code) from None


def _progress_lines(slots: int | None) -> "Callable[[SlotResult], None]":
    said_at, qualified, total = -inf, 0, f" of {slots}" if slots else ""

    def observe(result: "SlotResult") -> None:
        nonlocal said_at, qualified
        row, now = result.row, time.monotonic()
        done, qualified = row.slot + 1, qualified + row.qualified
        if now >= said_at + PROGRESS_SECONDS or done == slots:
            said_at = now
            say(
                f"{done}{total} slots, {row.reporting_agents} agents reporting, "
                f"{qualified / done:.1f} qualified pairs per slot"
            )

    return observe


def agent(context: typer.Context) -> None:
    """Puts the command in the list. The entry point usually takes a shorter way to it."""
    raise typer.Exit(agent_command.main(context.args))


def register(app: typer.Typer) -> None:
    app.command(short_help="Run a scenario with agents that others start.")(controller)
    app.command(
        help=agent_command.SUMMARY,
        add_help_option=False,
        context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
    )(agent)
