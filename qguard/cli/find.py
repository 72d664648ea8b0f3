"""`qguard find`."""

import json
from typing import Annotated

import typer

from qguard.cli import options
from qguard.cli.sweep import (
    Budget,
    Out,
    Processes,
    Runtime,
    Scheduler,
    axes_from,
    default_folder,
    fixed_keys,
    print_remarks,
    watched,
)
from qguard_core.errors import InputError


def find(
    scenario: options.ScenarioFile = None,
    searched: Annotated[
        list[str] | None,
        typer.Option("--search", metavar="KEY=LOW..HIGH", help="A numeric key and its range."),
    ] = None,
    goals: Annotated[
        list[str] | None,
        typer.Option(
            "--goal",
            metavar="'MEASURE>=N'",
            help=(
                "The goal to meet, with >= or <=. A goal in percent is a share of the measure at "
                "the higher end of the curve, or above 100% at the lower end."
            ),
        ),
    ] = None,
    maximise: Annotated[
        str | None,
        typer.Option(
            "--maximise",
            "--maximize",
            metavar="MEASURE",
            help="Find where this measure is highest.",
        ),
    ] = None,
    minimise: Annotated[
        str | None,
        typer.Option(
            "--minimise", "--minimize", metavar="MEASURE", help="Find where this measure is lowest."
        ),
    ] = None,
    each_ends: Annotated[
        bool,
        typer.Option(
            "--each-ends", help="Require every listed pair of end nodes to meet the goal."
        ),
    ] = False,
    varied: Annotated[
        list[str] | None,
        typer.Option(
            "--vary",
            metavar="KEY=V1,V2,...",
            help=(
                "Give an answer for each of these values. With several --vary options, every "
                "combination gets an answer."
            ),
        ),
    ] = None,
    precision: Annotated[
        str, typer.Option(metavar="P%", help="The target half-width of the answer's 95% interval.")
    ] = "5%",
    budget: Budget = None,
    settings: options.Settings = None,
    algorithm: options.AlgorithmName = None,
    topology: options.Topology = None,
    slots: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help=(
                "Slots per run. Default: the scenario's, or 100, or fewer where the length of a "
                "run cannot change the answer."
            ),
        ),
    ] = None,
    seed: options.Seed = None,
    runtime: Runtime = "virtual",
    processes: Processes = None,
    scheduler: Scheduler = None,
    out: Out = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the answers as JSON, and nothing else.")
    ] = False,
) -> None:
    """Find the value of a key at which a goal is just met, or at which a measure is best.

    Run the same command again to resume an interrupted search.
    """
    from qguard.search.find import Search
    from qguard.search.question import SEARCH_EXAMPLE, aim_from, parse_search
    from qguard.sweeps.job import Resources
    from qguard.sweeps.points import PointMaker
    from qguard.sweeps.store import FOUND
    from qguard.sweeps.sweep import sweep_into
    from qguard_controller.results.summary import EXIT_CODES

    if not searched or len(searched) > 1:
        raise InputError(
            f"give --search once. {SEARCH_EXAMPLE} For a frontier, --vary another key."
        )
    if goals and len(goals) > 1:
        raise InputError(
            "give --goal once. For several goals, search for each and take the strictest."
        )
    search = parse_search(searched[0])
    aim = aim_from(goals[0] if goals else None, maximise, minimise, each_ends)
    fixed = fixed_keys(settings, algorithm, topology, slots, seed)
    if both := fixed & set(search):
        raise InputError(f"{both.pop()} is both searched and set. Keep one of the two.")
    vary, resources = axes_from(varied or [], fixed), Resources(runtime, processes, scheduler)
    base = options.scenario_from(scenario, settings, algorithm, topology, slots, seed)
    rounds = Search(base, search, aim, vary, PointMaker(runtime), precision, budget)
    folder = out or default_folder(scenario, ["find", *search, *vary], rounds.points, rounds)
    with watched(folder, rounds) as on_progress:
        swept = sweep_into(
            folder, rounds.base, rounds.points, resources, on_progress, rounds.files, rounds
        )
    result = rounds.result(swept)
    if as_json:
        print(json.dumps(result.rows, indent=2))
        raise typer.Exit(EXIT_CODES[result.verdict])
    for row in result.rows:
        print(row["sentence"] + (f"\n  {row['note']}" if row["note"] else ""))
    summaries = swept.summaries
    slots_run = sum(summary.slots for summary in summaries)
    print(f"\nVerdict: {result.verdict}, {len(summaries):,} runs with {slots_run:,} slots in all.")
    print(f"Wrote {FOUND}, the plots and every run's results to {folder}")
    print_remarks(list(rounds.points.first.experiment.notes), result.warnings)
    raise typer.Exit(EXIT_CODES[result.verdict])
