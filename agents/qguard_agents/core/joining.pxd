cimport cython
from qguard_agents.core.runs cimport Run, parts_of
from qguard_agents.core.slot cimport Slot, Span
from qguard_core.physics cimport ids

@cython.final
cdef class Joined:
    cdef public object pair
    cdef public int far
    cdef public tuple route
    cdef public list swaps
    cdef public Span only_hop

@cython.locals(run=Run, is_leftwards=bint, records=tuple, found=list, pairs=list)
cpdef list joined_by(Slot slot, path, Span span, message)

@cython.locals(place=int, route=tuple, records=tuple)
cdef tuple _route_of(Slot slot, path, Span span, message)

cpdef bint is_of_this_plan(Slot slot, path, message) except -1

@cython.locals(is_leftwards=bint, swaps=list, places=list, used=list, far=int, records=tuple)
cdef Joined _joined(Slot slot, path, Span span, message, tuple route, Run run)

@cython.locals(joined=Joined)
cpdef Joined unswapped(Slot slot, path, Span hop, pair)

cdef _stretch_of(message, list swaps)

@cython.locals(swapped_ms=double, stamp_ms=double, repeaters=list)
cdef _chain(Slot slot, path, tuple ends, list parts, records)
