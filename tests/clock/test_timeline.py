"""The timeline against the plain definition: go through all entries, and let the last one win."""

from random import Random

import pytest

from qguard_core.rules import Slots
from qguard_core.timeline import Timeline


def by_definition(entries, slot):
    found = {}
    for slots, values in entries:
        if slot in slots:
            found |= values
    return found


@pytest.mark.parametrize("seed", range(30))
def test_values_and_first_effects_follow_the_definition(seed):
    random, entries = Random(seed), []
    for _ in range(random.randrange(12)):
        first = random.randrange(15)
        last = random.choice([None, first + random.randrange(6)])
        keys = random.sample("abc", random.randrange(4))
        entries.append((Slots(first, last), {key: random.randrange(2) for key in keys}))
    timeline = Timeline(entries)
    for slot in range(25):
        assert timeline.values_in(slot) == by_definition(entries, slot)
    for index in range(len(entries)):
        others = entries[:index] + entries[index + 1 :]
        acts = [s for s in range(25) if by_definition(entries, s) != by_definition(others, s)]
        assert timeline.acts_from.get(index) == min(acts, default=None)
