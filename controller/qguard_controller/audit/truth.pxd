cimport cython

cdef double EARLY_MS

@cython.locals(touched_ms=double, known_ms=double)
cpdef check_known(truth, node, double used_ms, double taking_ms=*)
cpdef qubit_at(truth, node)
