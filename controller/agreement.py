"""The check that all agents reached the same plan."""

from collections import Counter
from collections.abc import Mapping


def dissenters(digests: Mapping[int, bytes], collectors_own: bytes) -> list[int]:
    """The nodes whose plan differs from the most common one. The collector's own breaks a tie.

    A node that sent no digest is absent from the slot, and no dissenter.
    """
    votes = Counter(digests.values())
    common = max(votes, key=lambda each: (votes[each], each == collectors_own, each), default=b"")
    return sorted(node for node, digest in digests.items() if digest != common)
