"""The algorithms that come with qguard, by the names that scenarios use."""

from qguard_core.algorithms.base import Algorithm
from qguard_core.algorithms.central.plus import CentralPlus
from qguard_core.algorithms.central.q_leap import QLeap
from qguard_core.algorithms.central.q_path import QPath
from qguard_core.algorithms.central.slmp import Slmp
from qguard_core.algorithms.far import QGuardFar
from qguard_core.algorithms.greedy import Greedy
from qguard_core.algorithms.paper import QCast, QCastPur, QGuard, QGuardFP, QGuardWS
from qguard_core.algorithms.plus import QGuardPlus

BUILT_IN: dict[str, type[Algorithm]] = {
    "q-cast": QCast,
    "q-cast-pur": QCastPur,
    "q-guard": QGuard,
    "q-guard-ws": QGuardWS,
    "q-guard-fp": QGuardFP,
    "q-guard-plus": QGuardPlus,
    "greedy": Greedy,
    "slmp": Slmp,
    "q-leap": QLeap,
    "q-path": QPath,
    "central-plus": CentralPlus,
    "q-guard-far": QGuardFar,
}
