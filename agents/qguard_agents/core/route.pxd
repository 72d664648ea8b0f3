cimport cython
from qguard_agents.core.slot cimport Hop, Slot
from qguard_agents.core.swapping cimport DetourRepeater, Junction, PathEnd, Repeater

@cython.locals(hop=Hop)
cpdef set_targets(Slot slot, view)

@cython.locals(left=Hop, right=Hop, junction=Junction)
cpdef list find_junctions(Slot slot, view, dict ends, at_ms)

@cython.locals(left=Hop, right=Hop)
cdef tuple _route_sides(Slot slot, major, int position, list repairs)

cdef list _repairs(Slot slot, view, major, int position, at_ms)
