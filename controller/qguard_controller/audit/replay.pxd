cimport cython
from qguard_controller.audit.arrivals cimport Arrivals
from qguard_controller.audit.truth cimport check_known, qubit_at
from qguard_core.physics cimport ids
from qguard_core.physics.chance cimport Chance

@cython.final
cdef class Operations:
    cdef public dict attempts, purifications, chains, swapped_ms
    cdef public long long qubits_used
    cdef public frozenset held
    cdef public set used_twice

    cpdef bint has(self, pair) except -1

@cython.final
cdef class Replay:
    cdef public object network, physics, bounds, reports, slot
    cdef public bint decays
    cdef public Chance chance
    cdef public Arrivals arrivals
    cdef public dict indexed, known, unproven, links
    cdef public int depth

    cpdef Operations operations(self, node)

    @cython.locals(asked=list)
    cpdef pair(self, pair, holder, other)

    @cython.locals(mine=Operations)
    cdef shared(self, pair, holder, other)
    cdef fresh(self, pair, holder, other)
    cdef held(self, pair, holder, other)
    cdef kept_stretch(self, pair, holder, other)
    cdef part(self, pair, left, right)

    @cython.locals(operations=Operations)
    cdef tried(self, index, one, other)
    cdef purified(self, pair, holder, other)

    @cython.locals(nodes=tuple, pairs=tuple, parts=list, times_ms=list, hop=int)
    cdef swapped(self, chain)

    @cython.locals(news_ms=double, place=int)
    cdef told_ms(self, list parts, tuple nodes, list swapped_ms)
    cpdef aged(self, truth, dict until_ms)
