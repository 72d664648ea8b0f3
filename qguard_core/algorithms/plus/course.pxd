cimport cython
from libc cimport math
from qguard_core cimport portable
from qguard_core.algorithms.plus cimport losses
from qguard_core.physics cimport states

@cython.final
cdef class RankedPairs:
    cdef readonly list pairs, fidelities
    cdef readonly object mill

@cython.final
cdef class Course:
    cdef readonly object view, path, timeline
    cdef readonly int hops
    cdef readonly list fresh_losses
    cdef list known_shares
    cdef dict ladders, fresh, rankings, waited

    @cython.locals(loss=double)
    cpdef double overhead(self) except? -1
    cpdef double rounds_loss(self, int rounds) except? -1

    @cython.locals(major=Course, whole=double, share=double, added=double)
    cpdef double budget(self) except? -1

    @cython.locals(burdens=list, scale=double)
    cpdef list shares(self)

    cpdef double expected(self, int hop) except? -1

    @cython.locals(ladder=list)
    cpdef double left_with(self, int hop, double pairs) except? -1
    cpdef RankedPairs ranked(self, int hop)
    cpdef RankedPairs rated(self, int hop, pairs)

    @cython.locals(ranked=list)
    cdef RankedPairs _rank(self, int hop, pairs)
