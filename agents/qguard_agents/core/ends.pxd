cimport cython
from qguard_agents.core.slot cimport Hop, Slot
from qguard_core.physics cimport ids, states

cdef class RequestEnd:
    cdef public Slot slot
    cdef public object view, index, request, far, first_route, couples, now_ms, agreed_ms
    cdef public list majors
    cdef public list pool
    cdef public tuple route
    cdef public bint is_source
    cdef public int paths_done, round

    @cython.locals(slot=Slot, route=tuple, runs=list, run=list, place=int)
    cdef take(self, major, Hop hop, tuple records, at_ms)

    @cython.locals(place=int)
    cdef bint is_route(self, tuple route, Hop hop, tuple records) except -1

    @cython.locals(slot=Slot)
    cdef both_ready_ms(self, Hop hop)
    cdef as_of(self, pair, at_ms)

    @cython.locals(slot=Slot)
    cdef start_round(self)
