from qguard_wire.faults cimport Injector

cdef class Arrivals:
    cdef public object _network, _rules, _coordinator, _herald, _lateness
    cdef public Injector _injector
    cdef public dict _by_any_route_ms
    cdef public bint has_delays
    cdef public tuple _coordinator_ms

    cpdef opened_ms(self, node)
    cpdef dict usable_ms(self, one, other)
    cpdef herald_ms(self, sender, receiver)
    cpdef over_link_ms(self, sender, receiver)
