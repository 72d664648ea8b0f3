cimport cython
from qguard_core.rules cimport direction

@cython.final
cdef class Timing:
    cdef public object node, network, rules, control, plan
    cdef public tuple heard_ms, bounds_ms
    cdef public double ordered_ms
    cdef public long long purification_window, swap_window

    cdef double delay_ms(self, sender, receiver) except? -1

    @cython.locals(total_ms=double)
    cdef double round_trip_ms(self, sender, tuple upstream) except? -1
    cpdef double routed_ms(self, node) except? -1
    cdef double orders_ms(self, node) except? -1
    cpdef window(self, int kind, way)
    cdef double due_ms(self, int kind, long long step, sender, long long last_window) except? -1

    @cython.locals(start_ms=double, slowest_ms=double, route=tuple, place=Py_ssize_t)
    cdef double after_ms(self, list routes, long long exchanges) except? -1
