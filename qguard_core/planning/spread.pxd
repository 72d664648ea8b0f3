cimport cython
from qguard_core.interrupts cimport checkpoint

ctypedef unsigned long long bits

@cython.final
cdef class LinkStateSpread:
    cdef tuple bounds_ms
    cdef const int[::1] first, neighbour, link
    cdef Py_ssize_t size
    cdef list origins
    cdef bytearray reserved
    cdef bits[::1] rounds
    cdef int[::1] hops, team, near_first

    @cython.locals(
        one=bits, new=bits, ring=bits[::1], heard=bits[::1], beyond=bits[::1], bit=int, round_=int,
        origin=Py_ssize_t, node=Py_ssize_t, edge=Py_ssize_t, near=Py_ssize_t, way=Py_ssize_t,
    )
    cdef tuple news(self, int k)

    @cython.locals(
        index=int, node=int, listener=int, count=int, place=int, members=list, way=Py_ssize_t,
        link=Py_ssize_t,
    )
    cdef tuple needed_news(self, int k, list majors)

    @cython.locals(place=int, count=int, node=int, edge=int, near=int)
    cdef int look_around(self, int listener, int k) noexcept

    @cython.locals(
        bit=bits, best=int, onward=int, way=int, edge=int, near=int, here=int, worth=int
    )
    cdef void lead(self, int node, int team) noexcept

    @cython.locals(
        bounds_ms=tuple, before=double[::1], now=double[::1], delay_ms=double, round_=int,
        node=Py_ssize_t, edge=Py_ssize_t, near=Py_ssize_t, way=Py_ssize_t,
    )
    cdef tuple heard_ms(self, int k)
