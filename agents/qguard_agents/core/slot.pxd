cimport cython
from qguard_agents.core.device cimport Device
from qguard_agents.core.log cimport Log
from qguard_agents.core.mailbox cimport Mailbox
from qguard_core.physics cimport ids

@cython.final
@cython.no_gc
cdef class Span:
    cdef public object path, link, neighbour, far_node, known
    cdef public list fresh, pairs
    cdef public int near, far, index, hops, far_rank, made_by, rounds, link_rounds, purified
    cdef public bint missed
    cdef public double judged_ms

    cdef keep_all_but(self, set used)

@cython.final
cdef class Slot:
    cdef public object node, network, rules, physics, algorithm, number, plan, heralds_ms, now_ms
    cdef public bint decays, keeps
    cdef public bint sits_out
    cdef public object tables, routing
    cdef public dict own
    cdef public set unheralded
    cdef public Device device
    cdef public Mailbox mailbox
    cdef public Log log
    cdef public dict sides, hops_by_link, attempts, stretches, taken_up, growth
    cdef public list majors, detours, chosen, choices, long_spans
    cdef public list purifications, swaps, chains, claims, unqualified, held, kept, phase_ends_ms

    @cython.locals(hop=Span, hops=list, channels=int)
    cdef bind(self)
    cpdef follow(self, plan)
    cpdef far_end(self, link)

    @cython.locals(nodes=tuple, at=int)
    cdef join(self, path)

    @cython.locals(hop=Span)
    cdef Span add_hop(self, path, int near, int far)
    cpdef reach(self, int phase, at_ms)
    cpdef list measure(self, couples, at_ms)
    cdef aim(self, view, Span span, target)
    cdef age(self, Span span, here_ms, there_ms)
    cdef note_change(self, Span span, int position, double at_ms)
    cdef list as_judged(self, Span span)

    @cython.locals(mailbox=Mailbox)
    cdef expect_along(self, Span span, int kind, round_, double since_ms, then)

    @cython.locals(hop=Span)
    cpdef Span hop_with(self, qubit)
    cpdef bint may_stay(self, pair) except -1
    cpdef tally(self, path, str what, int pairs)

    @cython.locals(hop=Span)
    cdef report(self, bytes plan_digest, measured)
