cimport cython
from qguard_core.planning.search cimport Residual
from qguard_core.planning.spread cimport LinkStateSpread

cdef tuple CHANNEL_NUMBERS

@cython.final
cdef class Draft:
    cdef readonly int request, width
    cdef readonly tuple nodes, links
    cdef int start, end, rounds
    cdef list channels, detours
    cdef tuple note, ranks

    cdef freeze(self, int index, int major, tuple detours)

@cython.final
cdef class Ledger:
    cdef object tables
    cdef int k
    cdef tuple requests
    cdef Residual residual
    cdef const int[::1] all_qubits, all_channels
    cdef list majors
    cdef dict bound

    cdef bind(self, int near, int far, int link, int channels)

    @cython.locals(link=int, used=int)
    cdef widen(self, Draft path, int hop, int channels)

    @cython.locals(hop=int)
    cdef reserve(self, Draft path)
    cdef add_major(self, Draft path)

    @cython.locals(next_index=int, index=int, major=Draft, detour=Draft, node=int, active=bytearray)
    cpdef close(self)

    @cython.locals(reserved=bytearray, link=Py_ssize_t, spread=LinkStateSpread)
    cdef tuple spread(self, list origins, list majors)
