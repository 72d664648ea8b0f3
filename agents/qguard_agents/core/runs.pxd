cimport cython

@cython.final
@cython.no_gc
cdef class Run:
    cdef public object pair
    cdef public list places, swaps
    cdef public int stop
    cdef public bint has_failed

@cython.locals(
    run=Run, runs=list, tips=dict, near=int, passed=int, place=int, swap=int, couple=tuple
)
cpdef list follow(pairs, tuple records, tuple holdings, bint is_leftwards)

@cython.locals(step=int)
cpdef list parts_of(tuple records, Run run)
