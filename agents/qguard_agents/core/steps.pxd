cimport cython
from qguard_agents.core.heralds cimport Heralding
from qguard_agents.core.rounds cimport LinkRounds
from qguard_agents.core.route cimport find_junctions, set_targets
from qguard_agents.core.slot cimport Slot
from qguard_agents.core.swapping cimport Junction

@cython.final
cdef class Steps:
    cdef public Slot slot
    cdef public object keeping, measuring
    cdef public dict waiting, ends

    cdef generate(self)

    @cython.locals(junction=Junction)
    cdef purify_links(self, list junctions, at_ms)

    @cython.locals(junction=Junction)
    cpdef link_purified(self, link, at_ms)
