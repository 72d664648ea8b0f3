cimport cython
from qguard_core.physics cimport chance, ids

cdef class Injector:
    cdef readonly object slot, broadcast_latency_ms, spares_messages
    cdef readonly frozenset crashed, stale, uninformed
    cdef public bint has_lone_ends
    cdef object _broadcast_loss, _network
    cdef tuple _impairments
    cdef list _sides
    cdef frozenset _cuts
    cdef unsigned long long _seed, _stream, _bursts
    cdef readonly double burst_ms
    cdef double _began_ms

    cdef bint _separates(self, one, other) except -1

    @cython.locals(key=cython.ulonglong, way=cython.longlong, draw=double)
    cpdef tuple delays_ms(self, sender, receiver, send)
