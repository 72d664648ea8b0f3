cimport cython
from qguard_agents.core.mailbox cimport Mailbox
from qguard_agents.core.slot cimport Slot, Span
from qguard_core.physics cimport ids

cdef class Rounds:
    cdef public Slot slot
    cdef public list spans, couples
    cdef public int round, most
    cdef public object measured_ms

    cdef choose(self, Span span)
    cdef chosen_by(self, method, Span span)
    cdef as_held(self, Span span, couples)
    cdef exchange(self, tuple outputs)
    cdef finish(self, at_ms)

    @cython.locals(slot=Slot, span=Span, outputs=list)
    cdef start_round(self, at_ms)

    # `hear` is left out: Cython would not bind it as a callback in a subclass.

    @cython.locals(span=Span, before=int)
    cdef end_round(self, reply, at_ms)

    @cython.locals(slot=Slot, spent=set)
    cdef conclude(self, Span span, couples, reply)

    @cython.locals(span=Span)
    cdef compare(self, reply, at_ms)

cdef class LinkRounds(Rounds):
    cdef public object then

    cdef choose(self, Span span)

    @cython.locals(mailbox=Mailbox)
    cdef exchange(self, tuple outputs)

    @cython.locals(hop=Span)
    cdef finish(self, at_ms)

cdef class StretchRounds(Rounds):
    cdef public object then

    cdef choose(self, Span span)

    @cython.locals(slot=Slot, span=Span)
    cdef exchange(self, tuple outputs)
    cdef finish(self, at_ms)
