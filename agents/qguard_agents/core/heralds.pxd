cimport cython
from qguard_agents.core.slot cimport Slot
from qguard_core.physics cimport ids

@cython.final
cdef class Heralding:
    cdef public Slot slot
    cdef public object keeping, measuring, then

    @cython.locals(slot=Slot)
    cdef start(self)

    @cython.locals(slot=Slot, own=dict)
    cpdef heralded(self, list heralds, at_ms)

    @cython.locals(slot=Slot)
    cdef tuple pairs(self, link, int channels, herald)
