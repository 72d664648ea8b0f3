cimport cython

cdef class Losses:
    cdef readonly object planned, replay, plan, reports
    cdef readonly list fates
    cdef readonly set chosen, decayed
    cdef set confirmed
    cdef bint has_dissent, is_disturbed
    cdef dict hops, swaps

    cpdef book(self, request, str fate, pairs)
    cdef list route(self, major)

    @cython.locals(route=list, counts=list, records=list, place=int)
    cdef follow(self, major)

cdef set _pairs_seen(report)
