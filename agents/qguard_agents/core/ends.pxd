cimport cython
from qguard_agents.core.joining cimport Joined
from qguard_agents.core.mailbox cimport Mailbox
from qguard_agents.core.rounds cimport Rounds
from qguard_agents.core.slot cimport Slot, Span
from qguard_core.physics cimport states

cdef class RequestEnd(Rounds):
    cdef public object view, index, request, far, first, now_ms, agreed_ms
    cdef public list majors, pool
    cdef public set waited
    cdef public tuple route
    cdef public bint is_source
    cdef public int paths_done

    cdef take(self, major, Joined joined, at_ms)

    @cython.locals(whole=Span)
    cdef finish_path(self, at_ms)
    cdef Span whole(self, major)

    @cython.locals(mailbox=Mailbox, route=tuple, only_hop=Span, place=int)
    cdef both_know_ms(self, Joined joined)

    @cython.locals(slot=Slot)
    cdef both_ready_ms(self, Span hop)
    cdef as_of(self, pair, at_ms)
    cdef list as_agreed(self, list pairs)
    cdef choose(self, Span span)

    @cython.locals(slot=Slot, span=Span)
    cdef exchange(self, tuple outputs)

    @cython.locals(span=Span)
    cdef compare(self, reply, at_ms)

    @cython.locals(slot=Slot)
    cdef finish(self, at_ms)

    @cython.locals(slot=Slot, whole=Span, waiting=set)
    cdef set wait(self, list leftovers)
