cimport cython
from qguard_controller.audit.arrivals cimport Arrivals
from qguard_core.physics cimport ids
from qguard_core.physics.chance cimport Chance

@cython.final
cdef class Operations:
    cdef dict attempts, purifications, chains, swapped_ms
    cdef long long qubits_used
    cdef frozenset held
    cdef set used_twice

cdef class Replay:
    cdef readonly object network, physics, bounds, reports, slot
    cdef readonly bint decays
    cdef Chance chance
    cdef Arrivals arrivals
    cdef dict indexed, known, links
    cdef int depth

    cdef Operations operations(self, node)

    @cython.locals(mine=Operations)
    cpdef pair(self, pair, holder, other)
    cdef fresh(self, pair, holder, other)
    cdef held(self, pair, holder, other)

    @cython.locals(operations=Operations)
    cdef tried(self, index, one, other)
    cdef purified(self, pair, holder, other)

    @cython.locals(nodes=tuple, pairs=tuple, links=list, times_ms=list, hop=int)
    cdef swapped(self, chain)

    @cython.locals(news_ms=double, place=int)
    cdef told_ms(self, last_hop, tuple route, list swapped_ms)
    cpdef aged(self, truth, dict until_ms)
