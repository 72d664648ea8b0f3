"""The formulas of docs/wire-protocol.md without qguard's code: one for each list of vectors."""

import hashlib
import math
from fractions import Fraction

import msgpack

H, L, ROOT_HALF = 0.6931471803691238, 1.9082149292705877e-10, 0.7071067811865476


def read(value):
    """From the JSON of the example files."""
    if isinstance(value, dict):
        return {read(key): read(each) for key, each in value.items()}
    if isinstance(value, list):
        return [read(each) for each in value]
    kinds = {"u64:": int, "f64:": float, "bin:": bytes.fromhex}
    return kinds[value[:4]](value[4:]) if isinstance(value, str) and value[:4] in kinds else value


def mix(state, word):
    x = ((state ^ word) + 0x9E3779B97F4A7C15) % 2**64
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
    return x ^ x >> 31


def fold(state, *words):
    return fold(mix(state, words[0]), *words[1:]) if words else state


def uniform(key, n):
    return (mix(key, n) >> 11) / 2**53


def fresh_id(link, channel):
    return 256 * link + channel


def purified_id(one, other):
    return (fold(1, 0, *sorted([one, other])) >> 4) + 2**60


def swapped_id(link_pairs):
    return (fold(2, 0, *link_pairs) >> 4) + 2**60


def exp(x):
    if x < -700:
        return 0.0
    n = math.floor(x / (H + L) + 0.5)
    r, t = (x - n * H) - n * L, 1
    for i in reversed(range(1, 15)):
        t = 1 + t * r / i
    return t * 2.0**n


def ln(x):
    m, n, t = x, 0, 0
    while m < ROOT_HALF:
        m, n = m * 2, n - 1
    while m >= 2 * ROOT_HALF:
        m, n = m / 2, n + 1
    r = (m - 1) / (m + 1)
    for i in reversed(range(1, 24, 2)):
        t = t * r * r + 1 / i
    return n * H + (2 * r * t + n * L)


def power(base, exponent):
    return 0.0 if base <= 0 else base if exponent == 1 else exp(exponent * ln(base))


def hazard(p):
    return -ln(1 - p) if p > 1e-4 else p * (1 + p * (0.5 + p * (1 / 3 + p / 4)))


def chance_of(h):
    return 1 - exp(-h) if h > 1e-4 else h * (1 - h * (0.5 - h * (1 / 6 - h / 24)))


def generation(seed, slot, pair, success, eta, fidelity_noise):
    key, n, s = fold(0, seed, 1, slot, pair), 1, 0
    while not 0 < s < 1:
        x, y = 2 * uniform(key, n) - 1, 2 * uniform(key, n + 1) - 1
        n, s = n + 2, x * x + y * y
    mean = 1 if eta >= 1e12 else (1 + 3 * exp(-1 / eta)) / 4
    noisy = mean + fidelity_noise * (x * math.sqrt(-2 * ln(s) / s))
    draw = uniform(key, 0)
    return {"draw": draw, "fidelity": min(max(noisy, 0.25), 1.0) if draw < success else None}


def attempts(length_km, success, generation_ms, attempt_us, draws):
    interval = max(attempt_us, length_km * 5) / 1000
    count = 1 if success == 1 else max(1, math.floor(generation_ms / interval * (1 + 1e-12)))
    if count == 1:
        return {"count": 1, "success": success, "began_ms": [0.0] * len(draws)}
    began = [min(math.floor(hazard(d) / hazard(success)), count - 1) * interval for d in draws]
    return {"count": count, "success": chance_of(count * hazard(success)), "began_ms": began}


def purification(seed, slot, output, a, b):
    draw = uniform(fold(0, seed, 2, slot), output)
    odds = a * b + (a * (1 - b) + (1 - a) * b) / 3 + 5 * ((1 - a) * (1 - b)) / 9
    fidelity = (a * b + (1 - a) * (1 - b) / 9) / odds
    return {"draw": draw, "odds": odds, "succeeds": draw < odds, "fidelity": fidelity}


def swap(seed, slot, left, right, q):
    draw = uniform(fold(0, seed, 3, slot, left), right)
    return {"draw": draw, "succeeds": draw < q}


def skew(seed, node, skew_ms):
    return skew_ms * uniform(fold(0, seed, 11, 0), node)


def injector(seed, slot, now_ms, faults, messages):
    def is_now(first, last):
        return first <= slot <= (slot if last is None else last)

    def delays(sender, receiver, link, kind, step, serial, at_ms):
        crashed = any(receiver in nodes for nodes, slots in faults["crashes"] if is_now(*slots))
        sides = [{sender, receiver} & {*n} for n, slots in faults["partitions"] if is_now(*slots)]
        if crashed or 1 in map(len, sides) or link in faults["cuts"]:
            return []
        if not (faults["impairments"] and is_now(*faults["slots"])):
            return [0.0]
        way = 2 * link + (sender > receiver)
        latency_ms, jitter_ms, loss, duplicate = faults["impairments"][way]
        key = fold(0, seed, 5, slot, way, step << 16 | serial << 3 | kind)
        draw = uniform(key, 0)
        if faults["loss_burst_ms"]:
            stream, at_ms = (0, now_ms + at_ms) if faults["has_run_clock"] else (slot, at_ms)
            stretch = Fraction(at_ms + 1e-6) // Fraction(max(faults["loss_burst_ms"], 1e-6))
            draw = uniform(fold(0, seed, 9, stream, way), stretch)
        if draw < loss:
            return []
        first = latency_ms + jitter_ms * uniform(key, 1)
        return [first] + [first + jitter_ms * uniform(key, 3)] * (uniform(key, 2) < duplicate)

    return [delays(**message) for message in messages]


def plan_digest(about, clocked, requests, majors, bound, k, news):
    def request(each):
        job = ["job", "pairs", "delivered", "waited_ms", "left_ms"] * clocked
        return [each[name] for name in ["source", "destination", "threshold", *job]]

    def path(each):
        names = ["index", "request", "nodes", "links", "width", "channels", "major", "start", "end"]
        row = [*(each[name] for name in names), [path(detour) for detour in each["detours"]]]
        if each["ranks"]:
            return [*row, each["note"], each["ranks"], *[each["rounds"]] * bool(each["rounds"])]
        return [*row, each["note"]] if each["note"] else row

    content = [[request(each) for each in requests], [path(each) for each in majors]]
    if k is not None:
        content += [bound, k]
    elif bound:
        content += [bound]
    if news not in (None, [[], [], [], None]):
        content += [news]
    hashed = msgpack.packb(content)
    return {"hashed": hashed, "digest": hashlib.blake2b(hashed, digest_size=16).digest()}
