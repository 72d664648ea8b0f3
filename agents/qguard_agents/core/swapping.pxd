cimport cython
from qguard_agents.core.slot cimport Hop, Slot

cdef int FORWARD, BACKWARD

cdef class Junction:
    cdef public Slot slot
    cdef public object path, record
    cdef public int position, lanes
    cdef public list links
    cdef public Hop left, right
    cdef public double ready_ms

    cdef bint is_ready_after(self, link, double at_ms) except -1
    cdef await_results(self, then)
    cdef wave(self, int direction, tuple records, at_ms)

    @cython.locals(hop=Hop)
    cdef pass_on(self, int direction, tuple records, at_ms)

    @cython.locals(hop=Hop)
    cdef await_wave(self, int direction)

    @cython.locals(slot=Slot, left=Hop, right=Hop)
    cdef swap(self)

cdef class Repeater(Junction):
    cdef await_results(self, then)

cdef class DetourRepeater(Junction):
    cdef await_results(self, then)

cdef class PathEnd(Junction):
    cdef public object then
    cdef public Hop hop

    cdef await_results(self, then)
    cdef wave(self, int direction, tuple records, at_ms)
