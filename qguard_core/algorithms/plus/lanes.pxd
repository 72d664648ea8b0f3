cimport cython
from qguard_core.physics cimport states
from qguard_core cimport portable
from qguard_core.interrupts cimport checkpoint

cdef double LANE_PRIORITY, LAST_STEP_GAIN, NEED_ROUNDING
cdef Py_ssize_t PRODUCT

@cython.final
cdef class Mill:
    cdef object physics, near, far
    cdef dict pairs, made

cpdef double purified(double better, double poorer, Mill mill) except? -1

@cython.locals(
    made=list, origins=list, _=int, worst=int, mate=int, poorer=double, better=double, first=int,
    second=int, fidelity=double,
)
cpdef list refine(list fidelities, int outputs, int steps, int rounds, list couples, Mill mill=*)

@cython.locals(fewest=int, most=int, count=int, pool=list, best=list, lanes=list)
cpdef list plan_lanes(list pools, double w_budget, int rounds, list mills=*)

@cython.locals(
    hops=int, hop=int, steps=list, made=list, ahead=list, gains=list, chosen=int, highest=double,
    pool=list, step=int, spare=int, better=list, gain=double, mill=Mill,
)
cdef list _fill(list pools, int count, double w_budget, int rounds, list mills)

@cython.locals(
    hops=int, together=double, lane=int, hop=int, lanes=list, turn=int, each=list, lowest=double,
    w=double,
)
cdef list _balance(list made, int count, double w_budget)

@cython.locals(product=double, hop=int, w=double)
cdef double _product(list lane) except? -1

@cython.locals(hops=int, needs=list, lane=list, w=double, ease=double, hop=int)
cdef list _needs(list lanes, double w_budget)

@cython.locals(places=list, taken=bytearray, need=double, place=int)
cdef list _match(list fidelities, list needs)

@cython.locals(matched=list, rest=list, order=list, place=int)
cpdef list line_up(list fidelities, list needs)

@cython.locals(spare=int, highest=double, best=list, steps=int, couples=list, made=list)
cpdef list best_effort(list fidelities, int lanes, double goal, int rounds, Mill mill=*)

@cython.locals(
    held=int, best=list, highest=double, outputs=int, ceiling=double, weight=double, _=int,
    steps=int, couples=list, made=list, worth=double,
)
cpdef list next_round(list fidelities, list needs, int rounds, Mill mill=*)

@cython.locals(worth=double, weight=double, place=int)
cdef double _worth(list fidelities, list needs) except? -1
