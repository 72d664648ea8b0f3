cimport cython

@cython.final
cdef class Run:
    cdef public object pair
    cdef public list places, swaps
    cdef public bint has_failed, is_held

    cpdef list from_source(self, bint is_leftwards)

@cython.locals(run=Run, tips=dict, near=int, passed=int, place=int, swap=int, couple=tuple)
cpdef list follow(pairs, tuple records, tuple holdings, bint is_leftwards)

cpdef list parts_of(tuple records, list swaps)
