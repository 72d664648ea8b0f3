"""The pools, the vault, the errands and the pace, each against figures worked by hand."""

import asyncio
from types import SimpleNamespace

import pytest

from qguard import InputError
from qguard.service import errands, pools, vault
from qguard.service.pace import Pace
from qguard.watch.guards import RefusalError

A, B, C = range(3)


class Run:
    def __init__(self, keys=2):
        self.bits, self.orders, self.cancelled = 0.0, [], []
        self.pools = pools.Pools(self, "ABC", keys)

    def key_bits(self, one, other):
        return self.bits if {one, other} == {"A", "B"} else 0.0

    def order(self, one, other, pairs):
        self.orders.append(pairs)
        return len(self.orders) - 1

    def cancel(self, job):
        self.cancelled.append(job)

    def slot(self, bits, ended=()):
        self.bits = bits
        self.pools.follow([SimpleNamespace(job=job) for job in ended])
        self.pools.tend()

    def gives(self, bits, ends=(A, B)):
        try:
            self.pools.take(*ends, bits)
        except RefusalError as refusal:
            return refusal.status
        return 200


def test_both_ends_draw_on_one_pool_down_to_the_last_whole_bit():
    run = Run()
    run.slot(271.999)
    assert [run.gives(256), run.gives(16, (B, A)), run.gives(8, (B, A))] == [200, 503, 200]
    assert [run.gives(8), run.gives(8, (A, C))] == [503, 503]
    run.slot(272.0)
    assert [run.gives(8), run.gives(8, (B, A))] == [200, 503]


def test_a_yield_that_falls_is_repaid_before_more_is_given():
    run = Run()
    run.slot(300)
    assert (run.gives(256), run.pools.overdrafts()) == (200, [])
    run.slot(100)
    [warning] = run.pools.overdrafts()
    assert "given 256 bits" in warning
    assert "to 100," in warning
    run.slot(263)
    assert (run.gives(8), run.pools.overdrafts()) == (503, [])
    run.slot(264)
    assert run.gives(8) == 200


def test_what_comes_while_a_pool_is_full_is_lost():
    run = Run()
    run.slot(5_000)
    assert [run.gives(520), run.gives(512), run.gives(8)] == [503, 200, 503]
    run.slot(5_008)
    assert [run.gives(16), run.gives(8)] == [503, 200]


def test_a_pool_has_one_job_while_it_has_room():
    run = Run()
    run.slot(0)
    assert run.orders == []
    run.pools.of(A, B)
    for bits, ended in ((0, []), (100, []), (200, [0]), (400, [1]), (511, [])):
        run.slot(bits, ended)
    assert (run.orders, run.cancelled) == ([512, 312, 256], [])
    run.slot(512)
    run.slot(512, [2])
    assert (run.orders, run.cancelled) == ([512, 312, 256], [2])


@pytest.mark.parametrize("wake", [lambda p: p.of(B, A), lambda p: p.wake()])
def test_a_pool_that_gets_nothing_rests_until_it_is_woken(wake, monkeypatch, capsys):
    monkeypatch.setattr(pools, "PATIENCE_SLOTS", 3)
    run = Run()
    run.pools.of(A, B)
    for bits in (0, 0, 0, 1, 1, 1):
        run.slot(bits)
    assert run.cancelled == []
    for _ in range(2):
        for _ in range(9):
            run.slot(1)
        wake(run.pools)
    assert (len(run.orders), run.cancelled) == (2, [0, 1])
    assert capsys.readouterr().err.count("A and B got no key in 3 slots") == 1


def test_pools_are_limited(monkeypatch):
    monkeypatch.setattr(pools, "MOST_POOLS", 2)
    run = Run()
    for ends in ((A, B), (A, C), (B, A)):
        run.pools.of(*ends)
    with pytest.raises(RefusalError, match="2 pairs of end nodes have a key pool"):
        run.pools.of(B, C)


def test_uncollected_keys_are_limited_and_only_old_ones_give_way(monkeypatch):
    monkeypatch.setattr(vault, "MOST_UNCOLLECTED", 3)
    keys = vault.Vault()
    first, second = [each["key_ID"] for each in keys.issue(A, B, 2, 8)["keys"]]
    keys.check_room(A, B, 1)
    keys.check_room(B, A, 3)
    with pytest.raises(RefusalError, match="At most 3 keys"):
        keys.check_room(A, B, 2)
    monkeypatch.setattr(vault, "KEPT_SECONDS", -1.0)
    keys.check_room(A, B, 2)
    keys.issue(A, B, 2, 8)
    assert len(keys) == 3
    with pytest.raises(InputError, match="not found"):
        keys.collect(A, B, [first])
    assert keys.collect(A, B, [second])["keys"][0]["key_ID"] == second


@pytest.mark.parametrize("how", ["leaves", "waits too long", "ended"])
def test_an_errand_that_is_not_answered_is_not_done(how, monkeypatch):
    monkeypatch.setattr(errands, "PATIENCE_SECONDS", 0.01 if how == "waits too long" else 60)
    queue, done = errands.Errands(lambda: None), []

    async def ask():
        asking = asyncio.create_task(queue.ask(lambda: done.append(1)))
        await asyncio.sleep(0)
        {"leaves": asking.cancel, "ended": queue.close}.get(how, int)()
        return await asyncio.gather(asking, return_exceptions=True)

    [ending] = asyncio.run(ask())
    assert isinstance(ending, asyncio.CancelledError) if how == "leaves" else ending.status == 503
    assert (queue.run(), done) == (False, [])


def paced(pace, slots, work_seconds, now=0.0):
    """Slots of 100 ms. Returns when the last one was computed."""
    for _ in range(slots):
        now += pace.seconds_to_wait(now)
        pace.begin_slot(now)
        now += work_seconds
        pace.end_slot(now, 100)
    return now


@pytest.mark.parametrize(
    ("speed", "work_seconds", "ends_at", "reached", "is_behind"),
    [(2, 0.01, 9.96, 2, False), (2, 0.2, 40, 0.5, True), (0, 0.2, 40, 0.5, False)],
)
def test_the_pace(speed, work_seconds, ends_at, reached, is_behind):
    pace = Pace(speed)
    assert paced(pace, 200, work_seconds) == pytest.approx(ends_at)
    assert (pace.reached, pace.is_behind) == (pytest.approx(reached), is_behind)


def test_a_rest_is_neither_a_lag_nor_credit_for_a_burst():
    pace = Pace(1)
    paced(pace, 15, 0.0)
    pace.rest()
    assert paced(pace, 11, 0.0, now=1_000) == pytest.approx(1_001)
    assert pace.reached == pytest.approx(1)


def test_the_lag_is_over_once_the_machine_keeps_up_again():
    pace = Pace(1)
    now = paced(pace, 20, 0.5)
    assert pace.is_behind
    assert paced(pace, 51, 0.0, now) == pytest.approx(now + 4.9)
    assert not pace.is_behind
