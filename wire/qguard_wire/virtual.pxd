cimport cython
from qguard_core.interrupts cimport checkpoint
from qguard_wire.faults cimport Injector

cdef class VirtualSlot:
    cdef object agents, now
    cdef Injector injector
    cdef bint prompt
    cdef dict reports
    cdef list later, timers, armed_ms, witnesses, receivers
    cdef long long order

    cdef ring(self, double at_ms)

    @cython.locals(receivers=list, output=list)
    cdef deliver_now(self)
    cdef arm(self, node)

    cpdef dispatch(self, sender, list output)
    cdef impair(self, sender, send)
