cimport cython
from qguard_core.physics cimport ids
from qguard_core.physics.chance cimport Chance

cdef class Device:
    cdef public Chance _chance
    cdef public object _node, _physics

    @cython.locals(success=double, mean_fidelity=double, repeats=bint, channel=int, pair=cython.ulonglong)
    cpdef tuple generate(self, long long slot, int link, far, int channels, opened_ms, far_opened_ms)
    cdef began_ms(self, long long slot, unsigned long long pair)
    cdef purify(self, long long slot, first, second, far)
    cdef bint swap(self, long long slot, left, right) except -1
