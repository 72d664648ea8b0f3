"""Which columns or keys name the two ends of a link or a request, in any format."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import combinations
from typing import Any

from qguard.inputs.text import plain_key
from qguard_core.scenario import limits

# If a table has several, the earlier are the ends.
PAIRS = (
    "source,src,origin:target,destination,dest,dst from:to a:b,z 1:2 u:v start:end alice:bob "
    "sender,tx:receiver,rx client:server west:east left:right"
)
END_WORDS = {
    word: (side, rank)
    for rank, pair in enumerate(PAIRS.split())
    for side, words in enumerate(pair.split(":"))
    for word in words.split(",")
}
# "A,B" and "Alice,Bob" also make sense as a link; then other columns must tell. These need none.
SURE = re.compile(
    r"u|v|(node|site|city|router)[abz12]|.*(source|src|origin|target|dest|dst|from|to).*"
    r"|(node|site|city|router)?(start|end)(node|site|city|router)?(id|name)?"
)
NODE = "node|site|city|router|station|location"
END_TITLE = re.compile(
    rf"({NODE}|endpoint|end)??({'|'.join(END_WORDS)})({NODE}|end)?(id|name|label)?"
)
NODE_TITLE = re.compile(rf"(?=.)({NODE})?(id|name|label)?")
ROW_TITLE = re.compile(r"(link|edge|cable|fib(re|er)|request|job|row)?(id|name|label|no|nr|index)?")


def named_ends(titles: Sequence[str], known: Collection[str] = ()) -> tuple[int, int] | None:
    """`known` holds the plain keys of the other columns that the caller understands."""
    keys = [plain_key(title[:40]) for title in titles[: limits.MAX_COLUMNS]]
    is_header = any(key in known for key in keys)
    sides: tuple[dict[Any, int], dict[Any, int]] = {}, {}
    for column, key in enumerate(keys):
        match = END_TITLE.fullmatch(key)
        if match and (is_header or SURE.fullmatch(key)) and sum(map(len, sides)) < 40:
            side, rank = END_WORDS[match[2]]
            # "start" and "end" may be times, and "a" and "b" anything.
            is_weak = key in ("start", "end") or not SURE.fullmatch(key)
            sides[side].setdefault((is_weak, rank, (match[1], match[3], match[4])), column)
    # Two ends are called alike: "source_id" goes with "target_id", and not with "target_name".
    ranked = [
        (one[0] or other[0], one[1] != other[1], one[1], one[2] != other[2], first, second)
        for one, first in sides[0].items()
        for other, second in sides[1].items()
    ]
    return min(ranked)[-2:] if ranked else None


def ends_by_content(
    titles: Sequence[str], rows: Sequence[list[str]], known: Collection[str], nodes: Collection[str]
) -> tuple[int, int] | None:
    """The only two columns that could be: of several, those that share a name or hold `nodes`."""
    names = {
        column: cells
        for column, key in enumerate(map(plain_key, titles[:50]))
        if key not in known and not ROW_TITLE.fullmatch(key)
        if (cells := {row[column] for row in rows if column < len(row)} - {""})
    }
    found = [
        (first, second)
        for first, second in combinations(names, 2)
        if len(names) == 2
        or (
            all(name in nodes for name in names[first] | names[second])
            if nodes
            else names[first] & names[second]
        )
    ]
    return found[0] if len(found) == 1 else None


def take_ends(attributes: dict[str, Any]) -> tuple[Any, Any] | None:
    """Takes a link's ends out of its attributes."""
    keys = _end_keys(tuple(attributes))
    return keys and (attributes.pop(keys[0]), attributes.pop(keys[1]))


@lru_cache(maxsize=64)
def _end_keys(keys: tuple[str, ...]) -> tuple[str, str] | None:
    if "source" in keys and "target" in keys:
        return "source", "target"
    ends = named_ends(keys, known=[plain_key(key) for key in keys])  # keys are never data
    return ends and (keys[ends[0]], keys[ends[1]])
