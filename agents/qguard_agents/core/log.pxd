cdef class Log:
    cdef public int node
    cdef public long long slot
    cdef public bint decisions, messages
    cdef public dict counts
    cdef public list events, oddities

    cpdef count(self, str what, long long times)
