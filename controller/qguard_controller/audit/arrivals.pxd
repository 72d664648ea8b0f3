from qguard_wire.faults cimport Injector

cdef class Arrivals:
    cdef readonly object opened_ms, start_ms
    cdef object _network, _rules, _coordinator, _herald
    cdef Injector _injector
    cdef dict _by_any_route_ms
    cdef tuple _coordinator_ms

    cpdef dict usable_ms(self, one, other)
    cpdef herald_ms(self, sender, receiver)
    cpdef over_link_ms(self, sender, receiver)
