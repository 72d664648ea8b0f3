"""`qguard controller` and `qguard agent`: the two roles of a run across containers or hosts."""

import signal
import time
from collections.abc import Callable
from contextlib import suppress
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from qguard.cli import access, options
from qguard.cli.access import say
from qguard_core.errors import InputError, RunError
from qguard_core.limits import MAX_NODES

if TYPE_CHECKING:
    from controller.records import SlotResult

PROGRESS_SECONDS = 2.0
LAST_PORT = 2**16 - 1
MAX_WAIT_SECONDS = 7 * 24 * 3_600

SecretFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Holds the shared secret. Default: $QGUARD_SECRET."),
]
Insecure = Annotated[
    bool, typer.Option("--insecure", help="Allow addresses beyond loopback without a secret.")
]
RunName = Annotated[
    str | None,
    typer.Option("--run", metavar="NAME", help="Keeps runs apart. The same for every role."),
]
Wait = Annotated[
    int,
    typer.Option(
        metavar="SECONDS", min=1, max=MAX_WAIT_SECONDS, help="How long to wait for the other role."
    ),
]


def controller(
    scenario: options.ScenarioFile = None,
    bind: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. 0.0.0.0: on every interface.")
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=LAST_PORT, help="0: any free port.")
    ] = access.DEFAULT_PORT,
    agents: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=0, help="How many agents were started. Checked against the network."
        ),
    ] = None,
    secret_file: SecretFile = None,
    insecure: Insecure = False,
    run_name: RunName = None,
    wait: Wait = 120,
    same_host: Annotated[
        bool,
        typer.Option("--same-host", help="Each agent has a container on the controller's host."),
    ] = False,
    progress: Annotated[
        bool, typer.Option("--progress", help="Log a line of progress every few seconds.")
    ] = False,
    algorithm: options.AlgorithmName = None,
    topology: options.Topology = None,
    slots: options.SlotCount = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    out: options.RunOut = None,
    as_json: options.Json = False,
    trace: options.Trace = False,
) -> None:
    """Run a scenario with agents that others start, and write a run folder."""
    _stop_on_sigterm()
    from controller import host_limits
    from controller.roster import Listening, turn_away
    from controller.socket_runtime import SocketRuntime
    from qguard.cli.closing import run_and_exit
    from qguard.prepare import prepare

    host, secret = access.ip_address(bind, "--bind"), access.read_secret(secret_file)
    access.check_exposure(host, secret, insecure)
    listening = Listening(host, port, secret, wait, access.run_number(run_name), same_host)
    try:
        experiment = prepare(
            options.scenario_from(scenario, settings, algorithm, topology, slots, seed)
        )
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
        runtime = SocketRuntime(experiment, listening, say)
        observers = [_progress_lines(experiment.scenario.slots)] if progress else []
        run_and_exit(experiment, runtime, scenario, out, as_json, trace, observers)
    except InputError as error:
        say(str(error))
        if agents:
            with suppress(RunError):  # the bad input is the news, not a port that is taken
                turn_away(listening, agents, f"there is no run: {error}")
        raise typer.Exit(error.exit_code) from None


def _progress_lines(slots: int) -> "Callable[[SlotResult], None]":
    said_at, qualified = -inf, 0

    def observe(result: "SlotResult") -> None:
        nonlocal said_at, qualified
        row, now = result.row, time.monotonic()
        done, qualified = row.slot + 1, qualified + row.qualified
        if now >= said_at + PROGRESS_SECONDS or done == slots:
            said_at = now
            say(
                f"{done} of {slots} slots, {row.reporting_agents} agents reporting, "
                f"{qualified / done:.1f} qualified pairs a slot"
            )

    return observe


def agent(
    controller: Annotated[
        str,
        typer.Option(metavar="HOST[:PORT]", help=f"The port's default is {access.DEFAULT_PORT}."),
    ],
    agents: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=MAX_NODES, help="Serve this many free nodes. Default: one."
        ),
    ] = None,
    nodes: Annotated[
        list[str] | None,
        typer.Option("--node", metavar="ID", help="Serve the node of this id or name. May repeat."),
    ] = None,
    bind: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="Where to listen. Default: on the route to the controller."
        ),
    ] = None,
    advertise: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="The address that neighbours use, if it differs."),
    ] = None,
    port: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, max=LAST_PORT, help="The first of a port a node. 0: any free ones."
        ),
    ] = 0,
    secret_file: SecretFile = None,
    insecure: Insecure = False,
    run_name: RunName = None,
    wait: Wait = 120,
    allow_plugins: Annotated[
        bool, typer.Option("--allow-plugins", help="Run algorithm code that the controller sends.")
    ] = False,
) -> None:
    """Serve one node or many in a controller's run, until it ends."""
    _stop_on_sigterm()
    from agents.host import HostSettings, run_agents

    if nodes and agents is not None:
        raise InputError("--agents: each --node makes one agent. Give only one of the two options.")
    wanted: list[str | None] = [*dict.fromkeys(nodes)] if nodes else [None] * (agents or 1)
    if port and port + len(wanted) - 1 > LAST_PORT:
        raise InputError(f"--port: {len(wanted)} ports from {port} pass {LAST_PORT}. Start lower.")
    name, controller_port = access.split_address(controller)
    secret = access.read_secret(secret_file)
    host = None if bind is None else access.ip_address(bind, "--bind")
    if host is not None:
        access.check_exposure(host, secret, insecure)
    public = None if advertise is None else access.ip_address(advertise, "--advertise")

    controller_host = access.await_name(name, wait)
    access.check_exposure(controller_host, secret, insecure)
    routed = access.address_towards(controller_host, controller_port)
    run_agents(
        HostSettings(
            controller=f"{controller_host}:{controller_port}",
            nodes=wanted,
            host=host or routed,
            advertise=public or (routed if host == "0.0.0.0" else None),
            first_port=port,
            run=access.run_number(run_name),
            secret=secret,
            wait_seconds=wait,
            allow_plugins=allow_plugins,
        )
    )


def _stop_on_sigterm() -> None:
    """As a container's first process, Python would ignore a signal that it has no handler for."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
