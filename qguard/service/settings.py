"""What the command line says of a service. This much is light enough for every command to load."""

from dataclasses import dataclass
from math import inf
from pathlib import Path

from qguard_core.errors import InputError

KEY_PORT = 7467
POOL_KEYS = 32
LEAST_DEFAULT_THRESHOLD = 0.85  # a Werner pair gives no key below 0.835, and little just above
SPEEDS = (1e-9, 1e9)


@dataclass(frozen=True)
class ServiceSettings:
    key_port: int = KEY_PORT
    speed: float = 1.0
    pool_keys: int = POOL_KEYS
    key_threshold: float | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    tls_ca: Path | None = None
    most_slots: float = inf

    def __post_init__(self) -> None:
        if not (self.speed == 0 or SPEEDS[0] <= self.speed <= SPEEDS[1]):
            raise InputError(
                f"--speed is {self.speed:g}. Give emulated seconds per real second, from "
                f"{SPEEDS[0]:g} to {SPEEDS[1]:g}, or 0 for as fast as possible."
            )
        if self.key_threshold is not None and not 0 < self.key_threshold <= 1:
            raise InputError(
                f"--key-threshold is {self.key_threshold:g}. Give a fidelity above 0, up to 1."
            )
        if len({each is None for each in (self.tls_cert, self.tls_key, self.tls_ca)}) > 1:
            raise InputError(
                "Give all of --tls-cert, --tls-key and --tls-ca, or none to have certificates made."
            )
