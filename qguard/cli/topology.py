"""`qguard topology`: describe, convert, generate or draw a network."""

import json
import os
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from qguard_core.errors import InputError

if TYPE_CHECKING:
    from qguard_core.scenario.settings import Scenario

IMAGE_SUFFIXES = (".png", ".svg", ".pdf")
SPREADS = {
    "degree": "Links per node",
    "qubits": "Qubits per node",
    "length_km": "Length (km)",
    "channels": "Channels",
    "success": "Channel success",
    "fresh_fidelity": "Fresh fidelity",
    "latency_ms": "Latency (ms)",
}
OF_NODES = {
    "swap_success": "Swap success",
    "coherence_ms": "Coherence (ms)",
    "gate_fidelity": "Gate fidelity",
    "measurement_fidelity": "Measurement fidelity",
}


def topology(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="A GraphML, GEXF, GML, JSON, CSV or Excel file; a scenario; "
            "topohub:topozoo/Surfnet; or a generator: waxman, grid, ring, line.",
        ),
    ],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A scenario key, as in network.nodes=50."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Save the network in qguard's own format (.json), or as a picture."
        ),
    ] = None,
    picture: Annotated[
        Path | None, typer.Option("--draw", metavar="FILE", help="Draw it: .png, .svg or .pdf.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the description as JSON.")] = False,
) -> None:
    """Describe, convert, generate or draw a network."""
    from qguard.networks.describe import describe
    from qguard.networks.from_python import load_alone
    from qguard.networks.saving import native_text

    if out and not picture and out.suffix.lower() in IMAGE_SUFFIXES:
        out, picture = None, out
    if out and out.suffix.lower() not in (".json", ""):
        raise InputError(
            f"--out {out}: qguard's own format is JSON. Give a name that ends in .json."
        )
    if picture and picture.suffix.lower() not in IMAGE_SUFFIXES:
        raise InputError(f"--draw {picture}: give a name that ends in .png, .svg or .pdf.")
    scenario = _scenario(source, settings or [])
    for file in filter(None, (scenario.network.file, scenario.network.nodes_file)):
        if out and os.path.exists(out) and os.path.exists(file) and out.samefile(file):
            raise InputError(f"--out {out} would overwrite the source. Choose another name.")

    loaded = load_alone(scenario)
    facts = describe(loaded)
    title = f"{Path(source).name}: {facts['nodes']:,} nodes, {facts['links']:,} links"
    if out:
        _write(out, native_text(loaded).encode())
    if picture:
        from qguard.networks.drawing import draw

        _write(picture, draw(loaded.network, title, picture.suffix.lower()[1:]))
    if as_json:
        print(json.dumps(facts, indent=2))
    else:
        typer.echo(_table(title, facts))
        for note in loaded.notes:
            typer.echo(textwrap.fill(note, 100, initial_indent="- ", subsequent_indent="  "))
        for path in filter(None, (out, picture)):
            typer.echo(f"Wrote {path}")
    for warning in loaded.warnings:
        print(f"warning: {warning}", file=sys.stderr)


def _scenario(source: str, settings: list[str]) -> "Scenario":
    from qguard.inputs import load_scenario, parse_setting
    from qguard_core.scenario.settings import Generator, NetworkSettings

    overrides = {}
    for key, value in map(parse_setting, settings):
        # This command is about the network alone, so its keys may go without their section.
        is_short = key in NetworkSettings.model_fields and key != "seed"
        overrides[f"network.{key}" if is_short else key] = value
    if source.lower().endswith(".toml"):
        return load_scenario(source, overrides)
    if source in get_args(Generator):
        return load_scenario(None, overrides | {"network.generator": source})
    return load_scenario(None, overrides | {"network.file": source})


def _write(path: Path, content: bytes) -> None:
    """Replaces an earlier file only once the new one is whole."""
    try:
        if path.exists() and not path.is_file():  # a pipe or a device
            path.write_bytes(content)
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".{target.name}.{os.getpid()}")
        try:
            partial.write_bytes(content)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write the file: {error.strerror}.") from None


def _table(title: str, facts: dict[str, Any]) -> str:
    def shown(value: float) -> str:
        return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"

    parts = "connected" if facts["components"] == 1 else f"{facts['components']:,} separate parts"
    lines = [f"{title}, {parts}", "", f"{'':20}{'min':>11}{'mean':>11}{'max':>11}"]
    for key, name in (SPREADS | OF_NODES).items():
        if spread := facts["by_node"].get(key) if key in OF_NODES else facts[key]:
            line = f"{name:20}" + "".join(f"{shown(spread[k]):>11}" for k in ("min", "mean", "max"))
            given = spread.get("nodes", facts["nodes"])
            lines.append(line + (f"  at {given:,} of the nodes" if given < facts["nodes"] else ""))
    lines += ["", f"Median length: {shown(facts['median_length_km'])} km"]
    for key, name in OF_NODES.items():
        if facts[key] is not None:
            unit = " ms" if key == "coherence_ms" else ""
            lines.append(f"{name.removesuffix(' (ms)')}: {shown(facts[key])}{unit}")
    if facts["memory"]:
        lines.append(f"Memories: {facts['memory']}")
    if facts["repeaters"]:
        lines.append(f"Repeaters: {facts['repeaters']:,} of the nodes")
    return "\n".join(lines + [""] * bool(facts["notes"]))
