cimport cython
from qguard_agents.core.log cimport Log
from qguard_agents.core.mailbox cimport Mailbox
from qguard_agents.core.slot cimport Slot
from qguard_agents.core.steps cimport Steps
from qguard_agents.core.timing cimport Timing

cdef class Agent:
    cdef public object node, tables, network, rules, algorithm, device
    cdef public object known, planning, measuring, last_plan, news, reserved
    cdef public object keeping, leftovers
    cdef public frozenset neighbours
    cdef public Mailbox mailbox
    cdef public Mailbox last_mailbox
    cdef public Log log
    cdef public Slot slot
    cdef public bytes plan_digest
    cdef public dict early

    @cython.locals(mailbox=Mailbox, slot=Slot, steps=Steps)
    cpdef list start(self, broadcast, planned=*, bint in_order=*)

    @cython.locals(slot=cython.longlong)
    cpdef accept(self, sender, message, at_ms)

    @cython.locals(mailbox=Mailbox)
    cpdef list oddities(self)

    @cython.locals(is_done=bint)
    cpdef list flush(self)
