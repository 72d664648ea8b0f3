cimport cython
from agents.core.link_purification cimport LinkPurification
from agents.core.slot cimport Hop, Slot
from agents.core.swapping cimport DetourRepeater, Junction, PathEnd, Repeater

@cython.locals(hop=Hop, junction=Junction, purification=LinkPurification, links=dict)
cpdef route(Slot slot, view, at_ms)

@cython.locals(left=Hop, right=Hop)
cdef tuple _route_sides(Slot slot, view, major, int position, at_ms)
