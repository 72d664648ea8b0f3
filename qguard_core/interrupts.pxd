cdef object _interpret
cdef int _calls

cpdef checkpoint()
