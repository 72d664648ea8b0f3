cimport cython
from qguard_agents.core.log cimport Log
from qguard_agents.core.mailbox cimport Mailbox
from qguard_agents.core.slot cimport Slot
from qguard_agents.core.steps cimport Steps
from qguard_agents.core.timing cimport Timing

cdef class Agent:
    cdef readonly object node, tables, network, rules, algorithm, device
    cdef object known, planning
    cdef public object keeping, leftovers
    cdef readonly frozenset neighbours
    cdef readonly Mailbox mailbox
    cdef Mailbox last_mailbox
    cdef Log log
    cdef Slot slot
    cdef bytes plan_digest
    cdef dict early

    @cython.locals(mailbox=Mailbox, slot=Slot, steps=Steps)
    cpdef list start(self, broadcast, planned=*, bint in_order=*)

    @cython.locals(slot=cython.longlong)
    cpdef accept(self, sender, message, at_ms)

    @cython.locals(is_done=bint)
    cpdef list flush(self)
