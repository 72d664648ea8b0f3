"""`faults.changes`: a table's rows as changes of the links, and of the spans, that they name."""

from collections.abc import Callable
from math import isclose
from typing import Any, NamedTuple

from qguard.inputs.changes import Row, read_change_rows
from qguard.inputs.text import check_count
from qguard.networks.delays import not_tiny
from qguard.networks.draft import Remarks
from qguard.networks.hardware import success_through
from qguard.networks.loading import LoadedNetwork
from qguard.networks.spans import Repeaters, chain_of, share_of
from qguard_controller.results.run_folder import changes_csv
from qguard_core.errors import InputError
from qguard_core.network import Link, Network, Node
from qguard_core.scenario import limits
from qguard_core.scenario.link_values import Change
from qguard_core.scenario.settings import Scenario

MOST_BYTES_OF_NUMBERS = 200  # in a saved row


class ChangeTable(NamedTuple):
    changes: tuple[Change, ...]  # in the order of their times, and then of their rows
    most_channels: dict[int, tuple[int, str]]  # by link, with the row's place
    remarks: Remarks


def read_table_of_changes(
    path: str, network: Network, split: tuple[tuple[tuple[int, int], range], ...], efficiency: float
) -> ChangeTable:
    """Needs only the network's names and which nodes are joined, so a sweep can cache it."""
    remarks, repeaters = Remarks(), dict(split)
    changes: list[Change] = []
    most_channels: dict[int, tuple[int, str]] = {}
    spans: dict[tuple[int, int], list[int]] = {}
    for row in read_change_rows(path, network, remarks.notes, remarks.warnings):
        if (links := spans.get((row.one, row.other))) is None:
            links = spans[row.one, row.other] = _links(row, network, repeaters)
        values = _on_each_span(row, len(links), efficiency, remarks)
        for link in links:
            changes.append(Change(link, **values))
            if values.get("channels", 0) > most_channels.get(link, (0,))[0]:
                most_channels[link] = values["channels"], row.place
        check_count(len(changes), limits.MAX_CHANGE_ROWS, "rows, with one for each span", path)
    changes.sort(key=lambda each: each.slot or each.at_ms)
    if any(links[1:] for links in spans.values()):
        remarks.notes.append(
            "Divided each change to a link with repeaters among that link's spans."
        )
    if _is_too_large_to_save(changes, network):
        remarks.warnings.append(
            "Written out in full, the table of changes is over the limit for a file, so the run "
            "folder's scenario.toml will be refused. Keep your own files to repeat the run."
        )
    return ChangeTable(tuple(changes), most_channels, remarks)


TableReader = Callable[..., ChangeTable]


def load_changes(
    scenario: Scenario, loaded: LoadedNetwork, remarks: Remarks, read: TableReader
) -> tuple[Change, ...]:
    if scenario.faults.changes is None:
        return scenario.faults.from_files.changes
    network = loaded.network
    outline = Network(
        tuple(Node(node.id, 0, node.name) for node in network.nodes),
        tuple(Link(link.source, link.target, 0, 0, 0, 0) for link in network.links),
    )
    split = tuple(loaded.repeaters.items())
    table = read(scenario.faults.changes, outline, split, scenario.network.efficiency)
    for link, (channels, place) in table.most_channels.items():
        if channels > (has := network.links[link].channels):
            raise InputError(
                f"{place}: {channels} channels, but the link has {has}, and cannot gain any. "
                f"Give it {channels} in the network, and fewer in a row for the start."
            )
    remarks.notes += table.remarks.notes
    remarks.warnings += table.remarks.warnings
    remarks.used_keys |= table.remarks.used_keys
    return table.changes


def _links(row: Row, network: Network, repeaters: Repeaters) -> list[int]:
    hops = chain_of(row.one, row.other, repeaters)
    return [network.find_link(network.labels[a], network.labels[b], row.place) for a, b in hops]


def _on_each_span(row: Row, count: int, efficiency: float, remarks: Remarks) -> dict[str, Any]:
    given = dict(row.values)
    if "channels_left" in given:
        given["channels"] = given.pop("channels_left")
    loss_db = given.pop("loss_db", None)
    values = {key: share_of(key, whole, count) for key, whole in given.items()}
    if loss_db is not None and "success" not in given:
        values["success"] = success_through(loss_db / count, efficiency)
        remarks.used_keys.add("efficiency")
    elif loss_db is not None:
        implied = success_through(loss_db, efficiency)
        if not isclose(given["success"], implied, rel_tol=0.01):
            raise InputError(
                f"{row.place}: the success is {given['success']:g}, but a loss of {loss_db:g} dB "
                + f"at a network.efficiency of {efficiency:g} " * (efficiency < 1)
                + f"gives {implied:.4g}. Keep the one that you mean."
            )
    return values | {
        key: not_tiny(values[key]) for key in values.keys() & {"latency_ms", "jitter_ms"}
    }


def _is_too_large_to_save(changes: list[Change], network: Network) -> bool:
    row_bytes = MOST_BYTES_OF_NUMBERS + 2 * max(len(ascii(node.id)) for node in network.nodes)
    if len(changes) * row_bytes <= limits.MAX_FILE_BYTES:
        return False
    saved = changes_csv(changes, network)
    cells = saved.count(b",") + len(changes) + 1
    return len(saved) > limits.MAX_FILE_BYTES or cells > limits.MAX_VALUES
