"""Translates between today's records and the frames that released agents send and expect.

Inside qguard there is one record for each idea. To give a record a new field, add it at the end,
with a default. `_fields` leaves it out of the frame while it has that value, so released agents
never meet it in a run that uses only released features.
"""

from hashlib import blake2b
from typing import Any

from msgspec import Struct, msgpack
from msgspec.structs import asdict, astuple, replace

from qguard_core.network import Request
from qguard_core.news import NO_NEWS, News
from qguard_core.planning.plan import Path, Plan
from qguard_core.rules import Rules
from qguard_wire.control import JOBS, KEPT_PAIRS, Broadcast, Setup
from qguard_wire.messages import Herald, Message, Swap
from qguard_wire.reports import Report

# How many fields each frame had when it was first released
HERALD_FIELDS, BROADCAST_FIELDS, CLOCKED_BROADCAST_FIELDS = 4, 5, 6
REQUEST_FIELDS, JOB_FIELDS, PATH_FIELDS, NODE_FIELDS = 3, 8, 10, 5
LINK_FIELDS, REPORT_FIELDS, SWAP_FIELDS = 6, 18, 3


class KeptHeraldFrame(Herald, tag="kept_herald", frozen=True):
    """A herald goes by this name if it names kept pairs."""


class ClockedBroadcastFrame(Broadcast, tag="clocked_broadcast", frozen=True):
    """A broadcast goes by this name if it tells the time."""


_RECORD_OF_FRAME: dict[type, type] = {KeptHeraldFrame: Herald, ClockedBroadcastFrame: Broadcast}


def from_frame(decoded: Any) -> Any:
    record = _RECORD_OF_FRAME.get(type(decoded))
    return decoded if record is None else record(*astuple(decoded))


def _fields(record: Struct, at_least: int) -> tuple[Any, ...]:
    """Without the last ones, for as long as they have their defaults."""
    values, defaults = astuple(record), record.__struct_defaults__
    count = len(values)
    while count > at_least and values[count - 1] == defaults[count - 1 - len(values)]:
        count -= 1
    return values[:count]


def message_frame(message: Message | None) -> object:
    if isinstance(message, Herald):
        fields = _fields(message, HERALD_FIELDS)
        return ("herald" if len(fields) == HERALD_FIELDS else "kept_herald", *fields)
    return ("swap", *_fields(message, SWAP_FIELDS)) if isinstance(message, Swap) else message


def report_frame(report: Report) -> tuple[Any, ...]:
    return ("report", *_fields(report, REPORT_FIELDS))


def broadcast_frame(broadcast: Broadcast, rules: Rules) -> tuple[Any, ...]:
    """Where slots are independent, no agent uses the time, and a released one would refuse it."""
    requests: Any = _requests(broadcast.requests, rules)
    broadcast = replace(broadcast, requests=requests)
    if rules.carries_over:
        return ("clocked_broadcast", *_fields(broadcast, CLOCKED_BROADCAST_FIELDS))
    return ("broadcast", *_fields(replace(broadcast, now_ms=0.0), BROADCAST_FIELDS))


def _requests(requests: tuple[Request, ...], rules: Rules) -> list[tuple[Any, ...]]:
    at_least = JOB_FIELDS if rules.carries_over else REQUEST_FIELDS
    return [_fields(request, at_least) for request in requests]


def plan_digest(plan: Plan, rules: Rules, news: News | None = None) -> bytes:
    """Agents of all releases must reach the same one. docs/wire-protocol.md defines it."""
    content: list[object] = [_requests(plan.requests, rules), [_path(p) for p in plan.majors]]
    if plan.bound or plan.k is not None:
        content.append(plan.bound)
    if plan.k is not None:
        content.append(plan.k)
    if news is not None and news != NO_NEWS:  # it decides who sends what, even for the same paths
        content.append(news)
    return blake2b(msgpack.encode(content), digest_size=16).digest()


def _path(path: Path) -> tuple[Any, ...]:
    detours: Any = [_path(detour) for detour in path.detours]
    return _fields(replace(path, detours=detours) if detours else path, PATH_FIELDS)


def setup_frame(setup: Setup) -> object:
    """A run that needs no ability gives each node just the entries that every agent knows."""
    nodes = [astuple(node)[: None if setup.needs else NODE_FIELDS] for node in setup.network.nodes]
    links = [_fields(link, LINK_FIELDS) for link in setup.network.links]
    return asdict(setup) | {"network": (nodes, links)}


def from_setup_frame(setup: Setup) -> Setup:
    """A controller of 0.2.0 says only by its needs that slots depend on each other."""
    carries_over = setup.rules.carries_over or not {JOBS, KEPT_PAIRS}.isdisjoint(setup.needs or ())
    return replace(setup, rules=replace(setup.rules, carries_over=carries_over))
