"""Gives each network of a sweep its own random seed.

`seed` draws the requests and all chance. Networks that shared it would all be lucky or unlucky
together, and the spread between them would not show it.
"""

from hashlib import sha256

NETWORK_SEED, SEED = "network.seed", "seed"
# These repeat an experiment rather than change it.
SEED_KEYS = (NETWORK_SEED, SEED)
DIGITS = 9  # a spreadsheet shows and saves these in full


def seed_for(seed: int, network_seed: int | None) -> int:
    """It depends on nothing else, so all algorithms and settings get the same seed."""
    if network_seed is None:
        return seed  # it draws this network too
    return int.from_bytes(sha256(f"{seed}/{network_seed}".encode()).digest()) % int(10**DIGITS)
