cimport cython
from qguard_core.planning cimport major_paths, recovery_paths
from qguard_core.planning.reservations cimport Draft, Ledger
from qguard_core.planning.scores cimport Callback, Ext
from qguard_core.planning.spread cimport LinkStateSpread

cdef class Planner:
    cdef readonly object network, rules, physics
    cdef bint _saw_clock
    cdef readonly tuple requests
    cdef object _tables
    cdef Ledger _ledger
    cdef list _handed

    @cython.locals(ledger=Ledger, major=Draft)
    cpdef limit_link_state(self, rounds)

    @cython.locals(major=Draft)
    cpdef _rank(self, ranks_of, int rounds)

    @cython.locals(spread=LinkStateSpread)
    cpdef tuple heard_ms(self, links, rounds)

    @cython.locals(ledger=Ledger)
    cpdef reserve_recovery_paths(self)
    cpdef int free_qubits(self, int node) except -1
    cpdef int free_channels(self, int link) except -1
    cpdef int bindable(self, int link) except -1

    @cython.locals(major=Draft)
    cpdef _adopt(self, given)
    cdef Ext _scorer(self, score)
    cdef Draft _major(self, path)
    cdef Draft _draft(self, request, nodes, ends, width)

cdef _renumber(Draft path, tuple channels)

@cython.final
cdef class Planning:
    cdef object _reserve
    cdef bint _has_memory
    cdef tuple _last

    @cython.locals(planner=Planner)
    cpdef plan(self, tables, tuple requests, given=*)
