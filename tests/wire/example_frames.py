"""Makes examples/wire/frames.json. A new message needs an example here."""

from math import inf

import msgpack
from msgspec import Struct
from msgspec.structs import astuple, replace

from qguard_core.news import News
from qguard_core.physics.pairs import BellPair, Pair
from qguard_core.plugins.spec import AlgorithmSpec
from qguard_wire import codec, control
from qguard_wire.control import Broadcast, Pace
from qguard_wire.messages import Final, Herald, LinkState, Orders, Purify, Retry, Swap
from qguard_wire.oddities import Malformed, Unused
from qguard_wire.reports import Planned, Report
from tests.wire.example_runs import NETWORK, SETTINGS, run_with

RUN = 0xA1B2C3D4E5F60
PACE = Pace(0.0, 2000.0, 500.0)


def named(value, record):
    """`value` is a frame as plain msgpack gives it, and `record` the same as qguard reads it."""
    if type(record) is Pair and len(value) > 3:  # the controller skips the weights in a report
        record = BellPair(*value)
    if isinstance(record, Struct) and isinstance(value, dict):
        return {key: named(each, getattr(record, key)) for key, each in value.items()}
    if isinstance(record, Struct):
        name = {"name_on_wire": value[0]} if record.__struct_config__.tag else {}
        fields = zip(record.__struct_fields__, value[len(name) :], astuple(record), strict=False)
        return name | {field: named(each, part) for field, each, part in fields}
    if isinstance(record, tuple):
        return [named(each, part) for each, part in zip(value, record, strict=True)]
    if isinstance(record, dict):
        return {key: named(each, record[key]) for key, each in value.items()}
    return value


def read(way, frame, is_werner=True):
    """As the receiver does."""
    if way == "announcement":
        links = codec.decode_links(frame)
        return {link: codec.decode_pairs(pairs, is_werner) for link, pairs in links.items()}
    if way == "neighbours":
        return codec.decode_envelope(frame, is_werner)
    decoders = {
        "setup": codec.decode_setup,
        "to_agent": codec.decode_to_agent,
        "to_controller": codec.decode_to_controller,
    }
    return decoders[way](frame)


def example(way, ability, about, frame):
    value = msgpack.unpackb(frame, strict_map_key=False)
    record = read(way, frame, is_werner=ability != "hardware")
    if way.startswith("to_"):
        name, fields = value[1][0], {"version": value[0], "message": named(value[1], record)}
    else:
        fields = named(value, record)
        name = (value[4] or ["greeting"])[0] if way == "neighbours" else way
    return {
        "name": name,
        "way": way,
        "ability": ability,
        "about": about,
        "hex": frame.hex(),
        "value": value,
        "fields": fields,
    }


def with_detours():
    """Q-GUARD would find the detour too noisy, and leave the ends nothing to purify."""
    return run_with(None, algorithm="q-cast-pur")


def between_neighbours():
    def sent(ability, about, kind, fits=lambda message: True, run=None):
        node, at_ms, message = (run or run_with(ability)).first(kind, fits)
        delay_ms = SETTINGS[ability].get("faults", {}).get("latency_ms", 0.0)
        frame = codec.encode_envelope(RUN, node, at_ms + delay_ms, message)
        return example("neighbours", ability, about, frame)

    def has_joined(swap):
        return swap.records and swap.records[0].joined

    greeting = codec.encode_envelope(RUN, 1, 0.0, None)
    yield example("neighbours", None, "To each new peer", greeting)
    yield sent(None, "The channels tried on a link", Herald)
    yield sent(None, "Round 1: the sender's own announcement", LinkState)
    yield sent(None, "A later round", LinkState, lambda m: len(m.announcements) > 1)
    yield sent(None, "A round on a link", Purify)
    yield sent(None, "Two repeaters' records", Swap, lambda m: len(m.records or ()) == 2)
    yield sent(None, "A failed swap", Swap, lambda m: m.records and m.records[0].failed)
    yield sent(None, "The path broke", Swap, lambda m: m.records is None)
    yield sent(
        None, "From an end, with no records", Swap, lambda m: m.records == (), with_detours()
    )
    yield sent(None, "A round between the ends", Final, run=with_detours())
    yield sent(None, "For a neighbour's own message", Retry, lambda m: not m.upstream)
    yield sent(None, "For a relayed message", Retry, lambda m: m.upstream, with_detours())
    yield sent("hardware", "Pairs with the weights of their errors", Swap, has_joined)
    yield sent("time", "It leaves when the generation window closes", Herald)
    yield sent("time", "Each pair has its attempt's time", Swap, has_joined)
    yield sent("kept_pairs", "The sender has kept pairs", Herald, lambda m: m.kept)
    yield sent("stretches", "A qubit of the sender holds a stretch", Herald, lambda m: m.busy)
    yield sent("stretches", "A repeater has swapped", Swap, has_joined)
    yield sent("stretches", "It holds on", Swap, lambda m: not m.records[0].joined)
    yield sent("stretches", "A round on a stretch", Purify, lambda m: m.step >= 16)
    yield sent("stretches", "A round between the ends", Final)
    yield sent("slow_nodes", "The sender started late", Herald)
    yield sent("central", "Up the tree", LinkState, lambda m: len(m.announcements) > 1)
    yield sent("central", "Down the tree", Orders, lambda m: m.orders)
    yield sent("central", "The sender got none", Orders, lambda m: m.orders is None)
    for ability in (None, "hardware"):
        [(_, blob)] = run_with(ability).first(LinkState, lambda m: m.step == 1)[2].announcements
        yield example("announcement", ability, "The binary part of a link_state", blob)


def setups():
    plain = run_with(None).setup
    for ability in SETTINGS:
        frame = codec.encode_setup(run_with(ability).setup)
        yield example("setup", ability, "The binary part of a welcome", frame)
    plugin = AlgorithmSpec("thrifty", "entry point", options='{"margin": 0.02}')
    frame = codec.encode_setup(replace(plain, algorithm=plugin, needs=("options",)))
    yield example("setup", "options", "An installed plug-in with options", frame)


def to_agent():
    def told(about, message, ability=None):
        return example("to_agent", ability, about, codec.encode_control(message))

    def broadcast(ability, about, fits, **changes):
        run = run_with(ability)
        message = replace(run.first(Broadcast, fits)[2], pace=PACE, **changes)
        return example("to_agent", ability, about, codec.encode_broadcast(message, run.setup.rules))

    def amended(ability, about, **changes):
        setup = run_with(ability).experiment.conditions.setup_in(1)
        return told(about, control.Amend(setup.rules, replace(setup.faults, **changes)), ability)

    setup = codec.encode_setup(run_with(None).setup)
    peers = (control.Peer(0, "127.0.0.1:40001", 1), control.Peer(2, "127.0.0.1:40003", 3))
    news = News((4,), (1,), ((2, 0.5, 7.25),), 1)
    worn = ((2, replace(NETWORK.links[2], success=0.5)),)
    yield told("The agent exits", control.Refused("all 5 nodes of the network have an agent"))
    yield told("The agent serves node 1", control.Welcome(RUN, 1, setup))
    yield told("Two neighbours are up", control.Peers(peers))
    yield broadcast(None, "Starts slot 0", lambda b: True)
    yield broadcast("jobs", "A job that has had pairs", lambda b: b.requests[0].delivered)
    yield broadcast("kept_pairs", "A request that is no job", lambda b: b.slot == 1)
    yield broadcast("reroute", "Nothing has failed", lambda b: True)
    yield broadcast("reroute", "A link is down, and is probed", lambda b: b.probes)
    yield broadcast("reroute", "Every kind of news", lambda b: True, news=news)
    plan, rules = run_with(None).plan(0), run_with(None).setup.rules
    given = Broadcast(0, plan.requests, pace=PACE, reserved=plan.reservations())
    yield example("to_agent", "given_paths", "With its plan", codec.encode_broadcast(given, rules))
    late = control.Amend(replace(rules, carries_over=True), run_with(None).setup.faults)
    yield told("A job has been submitted", late, "late_jobs")
    yield amended("episodes", "Loss and latency from the next slot on")
    yield amended("changes", "Link 0 is cut, and link 2 has got worse", links=worn)
    yield told("Before the broadcast", control.Lockstep(3), "lockstep")
    yield told("After one frame from node 0", control.Advance(3, 0.5, 0.25, (0,)), "lockstep")
    yield told("The timetable starts again", control.Hurry(Pace(10.0, 100.0, 20.0)))
    yield told("After a dissent in slot 3", control.Explain(3), "explain")
    yield told("Needs no answer", control.Ping())
    yield told("After a finished run", control.Stop())
    yield told("After a failure", control.Stop("all agents were gone in slot 3"))


def to_controller():
    def told(about, message, ability=None):
        return example("to_controller", ability, about, codec.encode_control(message))

    def report(ability, about, fits):
        return told(about, run_with(ability).first(Report, fits)[2], ability)

    # Its record holds a set, whose order would differ from one process to the next.
    yield told("Before register", ("abilities", ("hardware", "time", "lockstep")))
    yield told("Before register", control.HostName("lab-7"))
    yield told("For any node", control.Register("127.0.0.1:40002"))
    yield told("For node 1 of one run", control.Register("0.0.0.0:40002", RUN, 1))
    yield told("For a node by its name", control.Register("127.0.0.1:40002", None, "B"))
    yield told("All peers have greeted it", control.Ready())
    yield told("Of slot 0", run_with(None).first(Planned)[2])
    yield report(None, "An end that claims a pair", lambda r: r.claims and r.purifications)
    yield report(None, "An end that gives a pair up", lambda r: r.unqualified)
    yield told("An end that chose a detour", with_detours().first(Report, lambda r: r.detours)[2])
    yield report(None, "A repeater", lambda r: r.swaps and r.purifications)
    shortest = astuple(run_with(None).first(Report)[2])[: Report.__struct_fields__.index("choices")]
    yield told("Without the fields that may be left out", ("report", *shortest))
    yield report("hardware", "A repeater", lambda r: r.swaps and r.swaps[0].joined)
    yield report("kept_pairs", "It held pairs, and keeps some", lambda r: r.held and r.kept)
    yield report("stretches", "A source", lambda r: r.growth and r.held and r.chains)
    yield report("central", "The coordinator", lambda r: r.routing and r.routing.orders)
    yield report("reroute", "A neighbour was silent", lambda r: r.measured.silent)
    unused = Unused(3, 2, 0, 0, 0, 2, 0, True)
    short = Malformed(2, "herald", "it has 3 of 4 fields, and lacks at_ms")
    yield told("Node 2 sent a herald twice, and one too short", control.Oddities((unused, short)))
    plan = run_with(None).plan(0)
    explanation = control.Explanation(0, "1.0", plan.requests, None, plan.majors)
    yield told("The plan of slot 0", explanation, "explain")
    yield told("Nothing is due", control.Idle(3, inf, inf, ()), "lockstep")
    yield told("It sent a frame", control.Idle(3, 0.5, 1.250001, ((2, 0.5),)), "lockstep")
    yield told("Nothing happened", control.Closing({}, ()))
    yield told("It answered a retry", control.Closing({"resend": 1, "bytes_resend": 41}, ()))
    yield told("Stops the run", control.Failure("the plug-in raised ZeroDivisionError"))


def frames():
    return [*between_neighbours(), *setups(), *to_agent(), *to_controller()]
