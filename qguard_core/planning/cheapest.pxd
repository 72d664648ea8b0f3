cimport cython
from qguard_core.interrupts cimport checkpoint

@cython.locals(neighbours=tuple, came_from=dict, frontier=list, so_far=double, hops=int, nodes=list)
cpdef tuple cheapest_path(network, tuple ends, cost, is_open)
