cimport cython
from qguard_core cimport portable
from qguard_core.physics cimport states

cdef double LEAST_LOSS, SCATTER, MOST_SCATTER

cpdef double loss_of(double fidelity)
cpdef double fidelity_at(double loss)
cpdef double budget_of(double threshold)
cpdef double scatter_of(double loss, double fidelity_noise) noexcept
cpdef double swap_loss(physics, node) except? -1
cpdef double decay_per_ms(rules, physics, node) except? -1
cpdef double delay_ms(rules, int link) except? -1
cpdef list ladder_of(network, rules, physics, link)
cpdef double holding(double success, int keep_slots)

@cython.locals(below=double, above=double, cost=double, left=double)
cpdef double loss_with(list ladder, double pairs) except? -1
