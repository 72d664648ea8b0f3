cimport cython
from qguard_agents.core cimport waves
from qguard_agents.core.ends cimport RequestEnd
from qguard_agents.core.joining cimport Joined, joined_by, unswapped
from qguard_agents.core.rounds cimport StretchRounds
from qguard_agents.core.slot cimport Slot, Span
from qguard_core.physics cimport states

cdef int SWAPS, RESULTS, PURIFICATION, STEPS, NO_STAGE, REPEATER, END

@cython.final
@cython.no_gc
cdef class Side:
    cdef public object neighbour
    cdef public list spans, partners, heard
    cdef public int stage, missing
    cdef public double now_ms

@cython.final
cdef class Junction:
    cdef public Slot slot
    cdef public RequestEnd end
    cdef public Side left, right
    cdef public object view, path, record, holding
    cdef public int position, rank, lanes, sides_ready
    cdef public list links
    cdef public bint has_ranks
    cdef public double ready_ms

    cdef bint is_ready_after(self, link, double at_ms) except -1

    @cython.locals(side=Side, kept=Joined)
    cdef start(self)

    @cython.locals(span=Span, rank=int, step=int, began_ms=double)
    cdef go_on(self, Side side)

    @cython.locals(span=Span, stage=int, results=int, purification=int)
    cdef int next_stage(self, Side side) except -1
    cpdef hear(self, Side side, Span span, list messages, double at_ms)
    cpdef arrive(self, Side side, double at_ms)

    @cython.locals(span=Span, joined=list)
    cdef end_stage(self, Side side)

    @cython.locals(each=Joined, span=Span, swapped_ms=dict)
    cdef take(self, Side side, list joined)

    @cython.locals(span=Span)
    cdef Span span_to(self, Side side, int far)

    @cython.locals(slot=Slot, hop=Span)
    cdef finish(self, Side side)
    cdef swap_when_ready(self, double at_ms)

    @cython.locals(span=Span, pairs=list)
    cdef list lined_up(self, Side side)

    @cython.locals(slot=Slot, left=Side, right=Side, side=Side, span=Span, joined=list, failed=list)
    cdef swap(self)

    @cython.locals(span=Span, used=set, spare=list)
    cdef let_go(self, record)

    @cython.locals(span=Span, is_forward=bint, records=tuple, holdings=tuple)
    cdef pass_on(self, Side side)
