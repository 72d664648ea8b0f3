"""`qguard agent`. It parses with argparse: Typer would add a third to each container's memory."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Sequence
from ipaddress import IPv4Address
from pathlib import Path

from qguard.hosts import addresses, admission, process
from qguard_core.errors import InputError, QGuardError, RunError
from qguard_core.scenario.limits import MAX_NODES

SUMMARY = "Serve one node or many in a controller's run, until it ends."


def _whole_number(least: int, most: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not least <= int(text) <= most:
            raise ArgumentTypeError(f"give a number from {least} to {most}")
        return int(text)

    return number


def parser() -> ArgumentParser:
    made = ArgumentParser("qguard agent", description=SUMMARY, allow_abbrev=False)
    option, either = made.add_argument, made.add_mutually_exclusive_group().add_argument
    option(
        "--controller",
        metavar="HOST[:PORT]",
        required=True,
        help=f"The controller's address. The default port is {addresses.DEFAULT_PORT}.",
    )
    either(
        "--agents",
        metavar="N",
        type=_whole_number(1, MAX_NODES),
        help="Serve this many free nodes. Default: one.",
    )
    either(
        "--node",
        metavar="ID",
        action="append",
        help="Serve the node of this id or name. May be repeated.",
    )
    option(
        "--bind",
        metavar="ADDRESS",
        help="Where to listen. Default: the interface that leads to the controller.",
    )
    option("--advertise", metavar="ADDRESS", help="The address that neighbours use, if it differs.")
    option(
        "--port",
        metavar="N",
        type=_whole_number(0, addresses.LAST_PORT),
        default=0,
        help="Listen on ports from this one up, one per node. Default: any free ports.",
    )
    option("--secret-file", metavar="FILE", type=Path, help=admission.SECRET_FILE_HELP)
    option("--insecure", action="store_true", help=admission.INSECURE_HELP)
    option("--run", metavar="NAME", help=admission.RUN_HELP)
    option(
        "--wait",
        metavar="SECONDS",
        type=_whole_number(1, addresses.MAX_WAIT_SECONDS),
        default=addresses.WAIT_SECONDS,
        help="How long to wait for the controller. Default: %(default)s.",
    )
    option(
        "--allow-plugins", action="store_true", help="Run algorithm code that the controller sends."
    )
    return made


def main(arguments: Sequence[str]) -> int:
    """The exit code."""
    try:
        process.stop_on_sigterm()
        process.stop_at_once_on_ctrl_c()
        _serve(parser().parse_args(arguments))
    except QGuardError as error:
        process.say(str(error))
        return error.exit_code
    except KeyboardInterrupt:
        return 130
    return 0


def _serve(options: Namespace) -> None:
    from qguard_agents.host import HostSettings, run_agents
    from qguard_wire.reach import EVERYWHERE, address_towards

    nodes = [*dict.fromkeys(options.node)] if options.node else [None] * (options.agents or 1)
    if options.port and options.port + len(nodes) - 1 > addresses.LAST_PORT:
        raise InputError(
            f"--port: there are fewer than {len(nodes)} ports from {options.port} up. Choose a "
            "lower port."
        )
    name, port = addresses.split_address(options.controller)
    secret = admission.read_secret(options.secret_file)
    host = public = None
    if options.bind is not None:
        host = addresses.ip_address(options.bind, "--bind")
        admission.check_exposure(host, secret, options.insecure)
    if options.advertise is not None:
        public = addresses.ip_address(options.advertise, "--advertise")

    controller = addresses.await_name(name, options.wait)
    admission.check_exposure(controller, secret, options.insecure)
    try:
        routed = address_towards(controller)
    except OSError as error:
        raise RunError(f"cannot reach the controller at {controller}: {error.strerror}") from None
    if host is None and (secret or options.insecure) and addresses.is_own_name(name, controller):
        host = EVERYWHERE
    # Through loopback the route says nothing of use. The controller then fills the address in.
    if public is None and host == EVERYWHERE and not IPv4Address(routed).is_loopback:
        public = routed
    run_agents(
        HostSettings(
            controller=f"{controller}:{port}",
            nodes=nodes,
            host=host or routed,
            advertise=public,
            first_port=options.port,
            run=admission.run_number(options.run),
            secret=secret,
            wait_seconds=options.wait,
            allow_plugins=options.allow_plugins,
        ),
        process.say,
    )
