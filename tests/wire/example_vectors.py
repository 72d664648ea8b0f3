"""Makes examples/wire/vectors.json: inputs, and under `gives` what qguard's code makes of them."""

from itertools import product
from unittest.mock import patch

import msgpack
from msgspec.structs import asdict, astuple, replace

from qguard_agents.core.device import Device
from qguard_core import portable
from qguard_core.network import Link, Request
from qguard_core.news import News
from qguard_core.physics import chance, ids, states
from qguard_core.physics.attempts import Attempts
from qguard_core.physics.chance import Chance
from qguard_core.rules import Rules, Slots
from qguard_wire import codec, released
from qguard_wire.faults import Episode, FaultPlan, Impairment, Injector
from qguard_wire.messages import Herald, LinkState, Orders, Retry, Send, Swap
from tests.wire.example_runs import NETWORK, run_with

SEEDS = (0, 7, 2**63 - 1)
DERIVED = ids.purified_id(256, 257)


def case(gives, **inputs):
    return inputs | {"gives": gives}


def hashes():
    words = [(0, 0), (0, 1), (7, 2**32), (2**64 - 1, 0), (2**63, 2**64 - 1), (DERIVED, 513)]
    couples = [(0, 1), (1, 0), (259, 256), (DERIVED, 258), (258, DERIVED)]
    chains = [(3,), (0, 256, 512), (512, 256, 0), (1, DERIVED, 770, 514)]
    return {
        "mix": [case(ids.mix(a, b), state=a, word=b) for a, b in words],
        "uniform": [case(chance.uniform(a, b), key=a, n=b) for a, b in words],
        "fresh_id": [
            case(ids.fresh_id(link, channel), link=link, channel=channel)
            for link, channel in [(0, 0), (1, 3), (4999, 255)]
        ],
        "purified_id": [case(ids.purified_id(a, b), one=a, other=b) for a, b in couples],
        "swapped_id": [case(ids.chain_id(each), link_pairs=each) for each in chains],
    }


def functions():
    spread = [chance.uniform(1, n) for n in range(24)]
    exps = [0.0, 1.0, -1e-12, -1 / 9.5, 30.0, -700.0, -700.5, *[-8 * each for each in spread]]
    lns = [1.0, 0.5, 2.0, 1e-3, 1e-300, 1e12, 0.7071067811865475, 0.7071067811865476, *spread]
    small = [0.0, 1e-9, 3.3e-5, 1e-4, 1.1e-4, 0.128, 0.999]
    powers = [(0.0, 0.5), (0.7, 1.0), (0.7, 1 / 3), (2 / 3, 0.4), (0.97, 12.0)]
    return {
        "exp": [case(portable.exp(x), x=x) for x in exps],
        "ln": [case(portable.ln(x), x=x) for x in lns],
        "power": [case(portable.power(a, b), base=a, exponent=b) for a, b in powers],
        "hazard": [case(portable.hazard(p), p=p) for p in small],
        "chance_of": [case(portable.chance_of(h), h=h) for h in (*small, 40.0)],
    }


def generation():
    links = [(0.7, 9.5, 0.01), (1.0, 1e12, 0.0), (1.0, 30.0, 0.05), (0.9, 0.3, 0.3)]
    for seed, (success, eta, noise), pair in product(SEEDS, links, (0, 259, 513, 1026)):
        dice, slot = Chance(seed, noise), pair % 7
        fidelity = dice.generates(slot, pair, success, states.fresh_fidelity(eta))
        gives = {"draw": dice.generation_draw(slot, pair), "fidelity": fidelity}
        yield case(
            gives, seed=seed, slot=slot, pair=pair, success=success, eta=eta, fidelity_noise=noise
        )


def attempts():
    for km, success, window_ms, attempt_us in [
        (10.0, 0.4, 0.0, 1.0),
        (10.0, 1.0, 0.5, 1.0),
        (30.0, 0.128, 5.0, 1.0),
        (20.0, 0.05, 0.3, 1.0),  # 0.3 / 0.1 rounds to just under 3
        (0.1, 1e-6, 1000.0, 2.0),
        (2.0, 0.002, 4.0, 25.0),
    ]:
        link = Link(0, 1, km, 1, success, 9.5)
        found = Attempts.of(link, Rules(generation_ms=window_ms, attempt_us=attempt_us))
        draws = [share * found.success for share in (0.0, 0.00001, 0.31, 0.77, 0.999999)]
        began_ms = [found.began_ms(draw) if found.count > 1 else 0.0 for draw in draws]
        yield case(
            {"count": found.count, "success": found.success, "began_ms": began_ms},
            length_km=km,
            success=success,
            generation_ms=window_ms,
            attempt_us=attempt_us,
            draws=draws,
        )


def purification():
    for seed, slot, (a, b) in product(SEEDS, (0, 5), [(0.93, 0.91), (0.6, 0.45), (0.3, 0.8)]):
        output, odds = ids.purified_id(slot, 256), states.bbpssw_success(a, b)
        gives = {
            "draw": chance.uniform(chance.stream(seed, chance.PURIFICATION, slot), output),
            "odds": odds,
            "succeeds": Chance(seed, 0.0).purifies(slot, output, odds),
            "fidelity": states.bbpssw_fidelity(a, b),
        }
        yield case(gives, seed=seed, slot=slot, output=output, a=a, b=b)


def swap():
    for seed, slot, (left, right) in product(SEEDS, (0, 5), [(0, 256), (256, 0), (DERIVED, 513)]):
        gives = {
            "draw": chance.uniform(ids.mix(chance.stream(seed, chance.SWAP, slot), left), right),
            "succeeds": Chance(seed, 0.0).swaps(slot, left, right, 0.6),
        }
        yield case(gives, seed=seed, slot=slot, left=left, right=right, q=0.6)


def skew():
    physics = run_with(None).experiment.conditions.tables.physics
    for seed, node in product(SEEDS, (0, 1, 4)):
        late_ms = Device(node, physics, Chance(seed, 0.0)).late_ms(0.1)
        yield case(late_ms, seed=seed, node=node, skew_ms=0.1)


def injector():
    ways = tuple(Impairment(0.25 + way / 8, 0.1, 0.35, 0.4) for way in range(10))
    lossy, node_2 = FaultPlan(impairments=ways), (Episode(frozenset({2}), Slots(3, 4)),)
    plans = [
        FaultPlan(),
        lossy,
        replace(lossy, slots=Slots(4, None)),
        replace(lossy, loss_burst_ms=0.4),
        replace(lossy, loss_burst_ms=0.4, has_run_clock=True),
        replace(lossy, crashes=node_2),
        FaultPlan(partitions=node_2),
        FaultPlan(cuts=frozenset({1})),
    ]
    sends = [
        Send((), Herald(3, 0, 4, 0.0), 0.0),
        Send((), LinkState(3, 2, ()), 0.7 + 0.1),  # rounds to just under a stretch's edge
        Send((), Swap(3, 5, None), 1.5, 2),
        Send((), Retry(3, 5, 3, 2, ()), 2.25, 2 << 3 | 3),
        Send((), Orders(3, 0, None, 0.0), 3.0),
    ]
    tried = list(product([(1, 2), (2, 1), (1, 4)], sends))
    messages = [
        {"sender": sender, "receiver": receiver, "link": NETWORK.neighbours[sender][receiver]}
        | {"kind": s.message.kind, "step": s.message.step, "serial": s.serial, "at_ms": s.at_ms}
        for (sender, receiver), s in tried
    ]
    for plan in plans:
        injecting = Injector(plan, NETWORK, 7, 3, 41.0)
        gives = [injecting.delays_ms(*way, send) for way, send in tried]
        faults = msgpack.unpackb(codec.encode(plan))
        yield case(gives, seed=7, slot=3, now_ms=41.0, faults=faults, messages=messages)


def digest(about, plan, rules, news=None):
    def path(each):
        return asdict(each) | {"detours": [path(detour) for detour in each.detours]}

    with patch.object(released, "blake2b", wraps=released.blake2b) as hashing:
        found = released.plan_digest(plan, rules, news)
    return case(
        {"hashed": hashing.call_args.args[0], "digest": found},
        about=about,
        clocked=rules.carries_over,
        requests=[asdict(each) for each in plan.requests],
        majors=[path(each) for each in plan.majors],
        bound=plan.bound,
        k=plan.k,
        news=news and astuple(news),
    )


def plan_digest():
    plain, clocked = Rules(), Rules(carries_over=True)
    plan = run_with(None).plan(0)
    major, *others = plan.majors
    detours = tuple(replace(each, note=(0.1,)) for each in major.detours)
    noted = replace(plan, majors=(replace(major, note=(0.875, 2.0), detours=detours), *others))
    bound = ((3, 2), (4, 1))
    yield digest("Slot 0 of the example run without abilities", plan, plain)
    yield digest("No request", replace(plan, requests=(), majors=()), plain)
    far = (Request(300, 9000, 1.0),)
    yield digest("A request without a path", replace(plan, requests=far, majors=()), plain)
    yield digest("Slot 3 of the example run with jobs", run_with("jobs").plan(3), clocked)
    yield digest("Kept pairs, and a request that is no job", plan, clocked)
    yield digest("Paths with notes", noted, plain)
    yield digest("Channels that are bound to no path", replace(plan, bound=bound), plain)
    yield digest("Fewer rounds of link state", replace(plan, k=1), plain)
    yield digest("Bound channels and no link state", replace(plan, bound=bound, k=0), plain)
    yield digest("A path with ranks", run_with("stretches").plan(0), clocked)
    yield digest("News that nothing differs", plan, plain, News())
    yield digest("News of failures", plan, plain, News((4,), (1,), ((2, 0.5, 9.0),)))


def vectors():
    rest = (generation, attempts, purification, swap, skew, injector, plan_digest)
    return hashes() | functions() | {make.__name__: list(make()) for make in rest}
