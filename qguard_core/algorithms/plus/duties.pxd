cimport cython
from qguard_core cimport portable
from qguard_core.algorithms.plus cimport lanes, losses
from qguard_core.algorithms.plus.course cimport Course, RankedPairs
from qguard_core.interrupts cimport checkpoint

cdef double _mean_loss(list fidelities) except? -1

@cython.final
cdef class Duties:
    cdef readonly Course course
    cdef object rules, targets
    cdef list shares
    cdef double budget
    cdef bint is_in_sight, gathers
    cdef dict known

    cpdef of(self, int hop)

    @cython.locals(course=Course)
    cdef dict _plan(self, int hop)

    @cython.locals(course=Course, whole=list, rankings=list, part=double, duties=list)
    cdef dict _exactly(self)

    @cython.locals(pools=list, best=list, w_budget=double, needs=list)
    cdef list _lanes(self, list rankings, double budget, double part)

    @cython.locals(
        course=Course, raw=list, counts=list, pools=dict, pool=list, most=int, each=int, count=int,
        loss=double, margin=double, budget=double, least=list, effort=double,
    )
    cdef _roughly(self, int hop)

    @cython.locals(least=list, hop=int, loss=double)
    cdef list _least(self, list raw, list counts, dict pools, int count)
