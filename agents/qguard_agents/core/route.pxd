cimport cython
from qguard_agents.core.slot cimport Slot, Span
from qguard_agents.core.swapping cimport Junction

@cython.locals(hop=Span)
cpdef set_targets(Slot slot, view)

@cython.locals(left=Span, right=Span, junction=Junction)
cpdef list find_junctions(Slot slot, view, dict ends, at_ms)

@cython.locals(left=Span, right=Span)
cdef tuple _route_sides(Slot slot, major, int position, list repairs)

cdef list _repairs(Slot slot, view, major, int position, at_ms)
