cimport cython
from qguard_agents.core.runs cimport Run, parts_of
from qguard_agents.core.slot cimport Slot, Span
from qguard_core.physics cimport ids

@cython.final
@cython.no_gc
cdef class Joined:
    cdef public int far
    cdef public tuple route
    cdef public list pairs, swaps
    cdef public Span only_hop

@cython.locals(
    run=Run, joined=Joined, is_leftwards=bint, has_ranks=bint, far=int, place=int, records=tuple,
    holdings=tuple, found=list, pairs=list, places=list,
)
cpdef list joined_by(Slot slot, path, Span span, message)

@cython.locals(joined=Joined)
cpdef Joined unswapped(Slot slot, path, Span hop)

cpdef bint is_of_this_plan(Slot slot, path, message) except -1

@cython.locals(place=int, route=tuple, records=tuple)
cdef tuple _route_of(Slot slot, path, Span span, message)

cdef _stretch_of(tuple holdings, Run run)

@cython.locals(is_leftwards=bint, far=int, place=int, records=tuple)
cdef int _far_end(path, Span span, message, Run run, stretch) except -2

@cython.locals(swapped_ms=double, stamp_ms=double, place=int, repeaters=list, names=list, parts=list)
cdef _chain(Slot slot, path, tuple ends, tuple records, Run run)
