cimport cython
from qguard_agents.core.joining cimport is_of_this_plan
from qguard_agents.core.runs cimport Run, follow
from qguard_agents.core.slot cimport Slot, Span

cpdef tell(Slot slot, Span span, tuple records, tuple holdings, at_ms)

@cython.locals(is_backward=bint)
cpdef listen(Slot slot, path, int position, Span span, double since_ms, then)

@cython.locals(span=Span, run=Run, found=dict, joined=list)
cpdef tuple behind(Slot slot, path, own, list heard, int side)
