cimport cython
from libc cimport math
from qguard_core.algorithms.plus cimport margins
from qguard_core.algorithms.plus.routes cimport Finder, Route
from qguard_core.interrupts cimport checkpoint

cdef double LEAST_GAIN
cdef int FEW_HOPS

@cython.final
cdef class Allotment:
    cdef Finder finder
    cdef readonly list routes
    cdef double caution

    @cython.locals(total=double, route=Route)
    cpdef double promised(self, int request) except? -1
    cdef add(self, Route route)
    cdef remove(self, Route route)

    @cython.locals(route=Route)
    cpdef double grant(self, int request, double least) except? -1

    @cython.locals(offers=list, request=int, route=Route)
    cpdef fill(self, list requests, double dearness, double least)

    @cython.locals(route=Route)
    cdef ask(self, int request, double dearness, double least, list offers)

    @cython.locals(need=double, route=Route, hop=int)
    cdef Route offer(self, int request, int share, double dearness, double least, bint is_trimmed)

    @cython.locals(mean=double, variance=double, pairs=double, route=Route)
    cdef double need(self, int request, Route before) except? -1

    @cython.locals(finder=Finder, share=double, hop=int, success=double, room=int)
    cdef limit(self, Route route, double need)

    @cython.locals(route=Route, need=double)
    cpdef take_care(self, double caution)

    @cython.locals(finder=Finder, best=Route, best_hop=int, highest=double, route=Route, hop=int, is_open=bint)
    cpdef widen(self)

    @cython.locals(newcomer=Route, route=Route)
    cpdef bint squeeze_in(self, int request, int share, double dearness, double least) except -1

    @cython.locals(newcomer=Route)
    cpdef bint reroute(self, Route old, int share, double dearness, double least) except -1

    @cython.locals(_=int, moved=bint, route=Route, hop=int)
    cpdef trade(self)

    @cython.locals(finder=Finder, gain=double, cost=double, place=int)
    cdef bint is_worth_taking(self, Route route, int hop) except -1

    @cython.locals(least=double, route=Route, hop=int, near=int, far=int)
    cdef double least_cost(self, int node, int link) except? -1

    @cython.locals(finder=Finder, best=Route, best_hop=int, least=double, route=Route, hop=int, cost=double)
    cdef relieve(self)

    @cython.locals(route=Route, hop=int)
    cdef tuple snapshot(self)

    @cython.locals(route=Route, changed=bint, hop=int)
    cdef bint keep_if_better(self, list routes, double pairs) except -1
