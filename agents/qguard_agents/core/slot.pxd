cimport cython
from qguard_agents.core.device cimport Device
from qguard_agents.core.log cimport Log
from qguard_agents.core.mailbox cimport Mailbox
from qguard_core.physics cimport ids

@cython.final
cdef class Hop:
    cdef public object path, index, link, neighbour, known
    cdef public list fresh, pairs
    cdef public int rounds, link_rounds
    cdef public bint missed

@cython.final
cdef class Slot:
    cdef public object node, network, rules, physics, algorithm, number, plan, heralds_ms
    cdef public bint decays
    cdef public bint sits_out
    cdef public object tables, routing
    cdef public dict own
    cdef public set unheralded
    cdef public Device device
    cdef public Mailbox mailbox
    cdef public Log log
    cdef public dict sides, hops_by_link, attempts
    cdef public list majors, detours, chosen, choices
    cdef public list purifications, swaps, chains, claims, unqualified, held, kept, phase_ends_ms

    @cython.locals(hop=Hop, hops=list, channels=int)
    cdef bind(self)
    cpdef follow(self, plan)
    cpdef far_end(self, link)

    @cython.locals(nodes=tuple, at=int)
    cdef join(self, path)

    @cython.locals(hop=Hop)
    cdef Hop add_hop(self, path, index, neighbour)
    cpdef reach(self, int phase, at_ms)
    cpdef list measure(self, couples, at_ms)
    cpdef list conclude(self, list pairs, couples, at_ms, far, reply)

    @cython.locals(hop=Hop)
    cdef report(self, bytes plan_digest, measured)
