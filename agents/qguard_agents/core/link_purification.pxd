cimport cython
from qguard_agents.core.slot cimport Hop, Slot

@cython.final
cdef class LinkPurification:
    cdef public Slot slot
    cdef public list hops, couples
    cdef public int round
    cdef public object measured_ms, then

    @cython.locals(slot=Slot, hop=Hop, outputs=list, rounds_left=int)
    cdef start_round(self, at_ms)

    @cython.locals(slot=Slot, hop=Hop)
    cpdef end_round(self, list replies, at_ms)

    @cython.locals(hop=Hop)
    cdef finish(self, at_ms)
