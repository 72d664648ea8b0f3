cimport cython
from qguard_agents.core.log cimport Log
from qguard_agents.core.slot cimport Slot

@cython.locals(announcement=tuple)
cdef list sort_out(list messages, dict known)

@cython.final
cdef class Heard:
    cdef object node, network, is_werner, plan, k
    cdef set needed
    cdef dict announcements, opened, links, own
    cdef list unread
    cdef Log log

    cpdef link(self, link)
    cdef list origins(self)
    cdef catch_up(self)
    cdef dict open(self, origin)
    cdef read(self, origin, pairs)

@cython.final
cdef class LinkStateExchange:
    cdef public Slot slot
    cdef public object then
    cdef public int round
    cdef public double now_ms
    cdef public dict announcements, complete
    cdef public list receivers, news

    @cython.locals(
        slot=Slot, node=Py_ssize_t, news=tuple, round_=int, bit=cython.longlong, link=Py_ssize_t,
        outward=Py_ssize_t, ways=list, told=cython.longlong, heard=cython.longlong,
    )
    cpdef listen(self)
    cpdef take(self, round_, list messages, double at_ms)

    @cython.locals(slot=Slot)
    cdef pass_on(self, list news)

    @cython.locals(slot=Slot, heard=Heard)
    cdef finish(self, list unread)
