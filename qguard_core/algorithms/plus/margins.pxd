cimport cython
from qguard_core.algorithms.plus.promise cimport Promise
from qguard_core.algorithms.plus.routes cimport Finder, Route
from qguard_core.interrupts cimport checkpoint

cdef double LEAST_EARNING, DOUBT
cdef int CHANCE, SUMS

@cython.final
cdef class Walk:
    cdef Finder finder
    cdef Route route
    cdef list ahead
    cdef Promise behind, changed, beyond, whole
    cdef double doubt

    @cython.locals(finder=Finder, route=Route, hop=int)
    cdef start(self)
    cdef double estimate(self, int hop, int change) except? -1
    cdef leave(self, int hop)

@cython.locals(floor=double, walk=Walk, pairs=double, hop=int, price=double, fewer=double, cost=double)
cdef trim(Finder finder, Route route, double dearness)

@cython.locals(
    walk=Walk, best=double, merits=cython.double[::1], sizes=cython.int[::1], hop=int, spare=int,
    cost=double, known=cython.double[::1], tied=list,
)
cdef rule_out(Finder finder, Route route, int change)

@cython.locals(
    finder=Finder, route=Route, step=Promise, count=Py_ssize_t, size=int, begun=Py_ssize_t,
    each=Py_ssize_t, sums=cython.double[::1], hop=int, place=int, term=double, first=Py_ssize_t,
    known=cython.double[::1], pairs=double,
)
cdef _work_out(Walk walk, int change, int[::1] tied, int[::1] sizes)
