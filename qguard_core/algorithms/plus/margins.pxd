cimport cython
from qguard_core.algorithms.plus.promise cimport Promise
from qguard_core.algorithms.plus.routes cimport Finder, Route
from qguard_core.interrupts cimport checkpoint

cdef double KEEP, DOUBT

@cython.locals(
    floor=double, doubt=double, pairs=double, hop=int, price=double, fewer=double, cost=double
)
cdef trim(Finder finder, Route route, double dearness)

@cython.locals(
    doubt=double, best=double, merits=cython.double[::1], sizes=cython.int[::1], hop=int,
    spare=int, cost=double, known=cython.double[::1], tied=list,
)
cdef rule_out(Finder finder, Route route, int change)

@cython.locals(ahead=Promise, hop=int)
cdef double _start_walk(Finder finder, Route route) except? -1
cdef _pass(Finder finder, Route route, int hop)
cdef double _estimate(Finder finder, Route route, int hop, int change) except? -1

@cython.locals(
    count=Py_ssize_t, size=int, begun=Py_ssize_t, each=Py_ssize_t, sums=cython.double[::1],
    step=Promise, nothing=Promise, whole=Promise, hop=int, place=int, term=double,
    first=Py_ssize_t, known=cython.double[::1], pairs=double,
)
cdef _work_out(Finder finder, Route route, int change, int[::1] tied, int[::1] sizes)
