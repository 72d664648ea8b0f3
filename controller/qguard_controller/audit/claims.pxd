from qguard_controller.audit.replay cimport Replay
from qguard_core.physics.states cimport meets

cdef tuple _check(Replay replay, node, claim, tuple requests)
