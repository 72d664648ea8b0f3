# cython: cdivision=True
"""Werner states: fresh pairs, BBPSSW purification and decay in memory."""

from qguard_core import portable
from qguard_core.scenario import limits

# A fidelity of 0.95 may come back from eta, or out of a product, as 0.9499999999999998.
SHORTFALL = 1e-10


def meets(value: float, least: float) -> bool:
    """Whether a fidelity or a Werner parameter is at least `least`, rounding aside."""
    return value >= least - SHORTFALL


def werner(fidelity: float) -> float:
    """The Werner parameter w. A swap multiplies those of its two pairs."""
    return (4.0 * fidelity - 1.0) / 3.0


def fidelity_of(w: float) -> float:
    return (1.0 + 3.0 * w) / 4.0


def fresh_fidelity(eta: float) -> float:
    """A new pair's fidelity before noise, on hardware of quality `eta`."""
    return 1.0 if eta >= limits.MAX_ETA else fidelity_of(portable.exp(-1.0 / eta))


def eta_for(fidelity: float) -> float:
    """The inverse of `fresh_fidelity`. A fidelity of 0.25 has none, and gives one close to 0."""
    return 1.0 / max(-portable.ln(max(werner(fidelity), 1e-300)), 1.0 / limits.MAX_ETA)


def bbpssw_success(a: float, b: float) -> float:
    """The probability that purifying pairs of fidelities `a` and `b` yields a pair."""
    return a * b + (a * (1.0 - b) + (1.0 - a) * b) / 3.0 + 5.0 * ((1.0 - a) * (1.0 - b)) / 9.0


def bbpssw_fidelity(a: float, b: float) -> float:
    return (a * b + (1.0 - a) * (1.0 - b) / 9.0) / bbpssw_success(a, b)


def decayed(fidelity: float, stored_ms: float, coherence_ms: float) -> float:
    """The fidelity after the pair's two qubits were stored for `stored_ms` between them."""
    if stored_ms <= 0.0:
        return fidelity
    return fidelity_of(werner(fidelity) * portable.exp(-stored_ms / coherence_ms))
