cimport cython
from libc.stdint cimport uint64_t
from qguard_core.planning.scores cimport Ext

cdef int BARRED, UNREACHED

@cython.final
cdef class Residual:
    cdef const int[::1] first, neighbour, link
    cdef int[::1] qubits, channels, avoided, seen, distance, queue, labelled
    cdef int[::1] label_from, label_link, heap_rank
    cdef double[::1] label, heap_key
    cdef int size, max_width, shortest, mark, heap_size
    cdef bint arrived
    cdef uint64_t footprint

    @cython.locals(one=uint64_t)
    cdef uint64_t bit_of(self, int node) noexcept

    @cython.locals(hops=int, hop=int, node=int, link=int)
    cdef bint fits(self, tuple nodes, tuple links, int width) except -1
    cdef void take(self, int node, int neighbour, int link, int width) noexcept

    @cython.locals(widest=int, edge=int, far=int)
    cdef int widest_at(self, int node) noexcept

    @cython.locals(best=double, edge=int, needed=int, far=int)
    cdef double ceiling_at(self, Ext score, int node, int width, int hops) except? -1

    @cython.locals(at_source=double)
    cdef double ceiling(
        self, Ext score, int source, int destination, int width, int hops
    ) except? -1

    @cython.locals(
        head=int, tail=int, node=int, hops=int, edge=int, near=int, free=bint,
        repeats=bint, barred=int, unreached=int, size=int, new=int,
    )
    cdef bint measure(self, int source, int destination, int width, int max_hops) noexcept

    @cython.locals(
        mark=int, node=int, hops=int, edge=int, near=int, link=int, ahead=int, value=double,
        key=double, dropped=double, closed=bint,
    )
    cdef double search(
        self, Ext score, int source, int destination, int width, int max_hops, double floor
    ) except? -1

    @cython.locals(top=int, fewest_hops=int, best=double, width=int, value=double)
    cdef tuple best_path(self, Ext score, int source, int destination, int max_hops, bint widest)

    @cython.locals(head=int, tail=int, node=int, edge=int, near=int)
    cdef void look_around(self, int centre, int radius) noexcept

    @cython.locals(saw=bint, saw_last=bint, node=int)
    cdef bint sees(self, tuple nodes) except -1

    cdef bint above(self, double key, int rank, int at) noexcept

    @cython.locals(at=int)
    cdef void push(self, double key, int rank) noexcept

    @cython.locals(top=int, key=double, rank=int, at=int, child=int)
    cdef int pop(self) noexcept
