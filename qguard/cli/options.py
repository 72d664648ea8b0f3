"""The options that several commands share, and the scenario that they make."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from qguard.hosts.addresses import LAST_PORT, Place
from qguard.service.settings import KEY_PORT, LEAST_DEFAULT_THRESHOLD, POOL_KEYS, ServiceSettings

if TYPE_CHECKING:
    from qguard.runs.idle_facts import Run
    from qguard.watch.session import Watch
    from qguard_core.scenario.settings import Scenario

WATCH_PORT = 7466

ScenarioFile = Annotated[
    Path | None,
    typer.Argument(
        metavar="SCENARIO.toml",
        help="Scenario file. Without one: the paper's reference setting.",
        show_default=False,
    ),
]
AlgorithmName = Annotated[
    str | None,
    typer.Option(
        "--algorithm",
        metavar="NAME",
        help="q-guard (the default), q-cast, q-cast-pur, q-guard-ws, q-guard-fp, q-guard-plus, "
        "q-guard-far or greedy; with a coordinator, slmp, q-leap, q-path or central-plus; "
        "or your own, as FILE.py:CLASS or the name of an installed plug-in.",
    ),
]
RuntimeName = Annotated[
    str,
    typer.Option(
        "--runtime",
        metavar="zmq|virtual",
        help="zmq: agents on real sockets. virtual: the same agents on a virtual clock.",
    ),
]
Processes = Annotated[
    int | None,
    typer.Option(
        "--processes",
        metavar="N",
        help="Worker processes for zmq, at most one per agent. Default: one per core.",
    ),
]
Plans = Annotated[
    str | None,
    typer.Option(
        "--plans",
        metavar="each|shared",
        help="each: every agent plans for itself, the default on sockets. "
        "shared: one plan per process, which three agents check in each slot.",
    ),
]
Topology = Annotated[
    str | None,
    typer.Option(
        "--topology",
        metavar="FILE",
        help="The network: a GraphML, GEXF, GML, JSON, CSV or Excel file; "
        "topohub:topozoo/Surfnet; or a generator: waxman, grid, ring, line.",
    ),
]
SlotCount = Annotated[
    int | None,
    typer.Option(
        "--slots", metavar="N", help="Time slots to run. Default: the scenario's, or 100."
    ),
]
Seed = Annotated[
    int | None,
    typer.Option(
        "--seed",
        metavar="N",
        help="The random seed, which also generates the network. Default: the scenario's, or 1.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Set a scenario key, as in protocol.k=2. May be repeated.",
    ),
]
RunOut = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="The run folder. Default: a new one under runs/."),
]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON, and nothing else.")]
Trace = Annotated[
    bool, typer.Option("--trace", help="Record every message and decision in trace.jsonl.")
]
Watching = Annotated[
    bool,
    typer.Option(
        "--watch",
        help="Serve a live page that can change the faults, and Prometheus metrics at /metrics.",
    ),
]
WatchPort = Annotated[
    int | None,
    typer.Option(
        "--watch-port",
        metavar="N",
        min=0,
        max=LAST_PORT,
        help=(
            f"The live page's port, or 0 for any free port. Implies --watch. Default: {WATCH_PORT}."
        ),
    ),
]
WatchBind = Annotated[
    str | None,
    typer.Option(
        "--watch-bind",
        metavar="ADDRESS",
        help=(
            "The address that the live page listens on, or 0.0.0.0 for every interface. Implies "
            "--watch. Default: 127.0.0.1."
        ),
    ),
]
WatchHosts = Annotated[
    list[str] | None,
    typer.Option(
        "--watch-host",
        metavar="NAME",
        help=(
            "An extra host name under which browsers or Prometheus may reach the page, such as a "
            "container's or a service's. Implies --watch. May be repeated."
        ),
    ),
]
KeyPort = Annotated[
    int | None,
    typer.Option(
        "--key-port",
        metavar="N",
        min=0,
        max=LAST_PORT,
        help=(
            "The port of the ETSI QKD 014 key gateway, or 0 for any free port. Default: "
            f"{KEY_PORT}."
        ),
    ),
]
Speed = Annotated[
    float | None,
    typer.Option(
        "--speed",
        metavar="X",
        help="Emulated seconds per real second, or 0 for as fast as possible. Default: 1.",
    ),
]
PoolKeys = Annotated[
    int | None,
    typer.Option(
        "--pool-keys",
        metavar="N",
        min=1,
        max=1_000_000,
        help=f"How many 256-bit keys each pair of end nodes keeps ready. Default: {POOL_KEYS}.",
    ),
]
KeyThreshold = Annotated[
    float | None,
    typer.Option(
        "--key-threshold",
        metavar="F",
        help=(
            "The fidelity threshold of the pairs that key is made from. Default: "
            f"requests.threshold, but at least {LEAST_DEFAULT_THRESHOLD}."
        ),
    ),
]
TlsCert = Annotated[
    Path | None,
    typer.Option(
        "--tls-cert",
        metavar="FILE",
        help="The key gateway's certificate. Default: qguard generates all certificates.",
    ),
]
TlsKey = Annotated[
    Path | None, typer.Option("--tls-key", metavar="FILE", help="The private key for --tls-cert.")
]
TlsCa = Annotated[
    Path | None,
    typer.Option("--tls-ca", metavar="FILE", help="The CA that signed the nodes' certificates."),
]


def service_from(serve: bool, *values: Any) -> ServiceSettings | None:
    """The values come in the order of the settings. Each that is given implies `serve`."""
    named = zip(fields(ServiceSettings), values, strict=False)
    given = {field.name: value for field, value in named if value is not None}
    return ServiceSettings(**given) if serve or given else None


def served(
    run: "Run",
    place: Place,
    service: ServiceSettings,
    slots: int | None,
    settings: list[str] | None,
) -> "Watch":
    """The command line may bound the slots. A scenario's own are for `qguard run`."""
    from qguard.inputs import parse_setting
    from qguard.service.session import Service

    if slots is not None or "slots" in dict(map(parse_setting, settings or ())):
        service = replace(service, most_slots=run.given.slots)
    return Service(run, place, service)


def watch_from(
    run: "Run", watch: bool, port: int | None, bind: str | None, hosts: list[str] | None
) -> "AbstractContextManager[Watch | None]":
    if not watch and port is None and bind is None and not hosts:
        return nullcontext()
    from qguard.watch.session import Watch

    return Watch(run, place_from(port, bind, hosts))


def place_from(
    port: int | None, bind: str | None, hosts: list[str] | None, prefix: str = "--watch-"
) -> Place:
    bind, port = "127.0.0.1" if bind is None else bind, WATCH_PORT if port is None else port
    return Place(bind, port, hosts or (), prefix)


def scenario_from(
    file: Path | None,
    settings: list[str] | None,
    algorithm: str | None = None,
    topology: str | None = None,
    slots: int | None = None,
    seed: int | None = None,
) -> "Scenario":
    from qguard.inputs import load_scenario, parse_setting
    from qguard_core.scenario.settings import Generator

    overrides: dict[str, Any] = dict(map(parse_setting, settings or ()))
    network_key = "network.generator" if topology in get_args(Generator) else "network.file"
    flags = {"algorithm": algorithm, network_key: topology, "slots": slots, "seed": seed}
    overrides |= {key: value for key, value in flags.items() if value is not None}
    return load_scenario(file, overrides)
