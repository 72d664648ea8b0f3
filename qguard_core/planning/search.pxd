cimport cython
from qguard_core.interrupts cimport checkpoint
from qguard_core.planning.scores cimport Ext

cdef int BARRED, UNREACHED

@cython.final
cdef class Residual:
    cdef const int[::1] first, neighbour, link
    cdef int[::1] qubits, channels, avoided, seen, distance, queue, labelled
    cdef int[::1] label_from, label_link, heap_rank
    cdef double[::1] label, heap_key
    cdef int size, max_width, shortest, likeliest, mark, heap_size
    cdef bint arrived
    cdef bytearray footprint

    @cython.locals(hops=int, hop=int, node=Py_ssize_t, link=Py_ssize_t)
    cdef bint fits(self, tuple nodes, tuple links, int width) except -1
    cdef void take(self, int node, int neighbour, int link, int width) noexcept

    @cython.locals(widest=int, edge=Py_ssize_t, far=int)
    cdef int widest_at(self, int node) noexcept

    @cython.locals(best=double, success=double, edge=Py_ssize_t, needed=int, far=int)
    cdef double ceiling_at(self, Ext score, int node, int width, int hops) except? -1

    @cython.locals(at_source=double, at_ends=double, first=int)
    cdef double ceiling(
        self, Ext score, int source, int destination, int width, int hops
    ) except? -1

    @cython.locals(
        head=Py_ssize_t, tail=Py_ssize_t, node=Py_ssize_t, hops=int, edge=Py_ssize_t, near=Py_ssize_t, free=bint,
        repeats=bint, barred=int, unreached=int, size=Py_ssize_t, new=int,
    )
    cdef bint measure(self, int source, int destination, int width, int max_hops) except -1

    @cython.locals(
        mark=int, node=Py_ssize_t, hops=int, edge=Py_ssize_t, near=Py_ssize_t, link=Py_ssize_t, ahead=int, value=double,
        key=double, dropped=double, most=double, closed=bint, footprint=bytearray,
    )
    cdef double search(
        self, Ext score, int source, int destination, int width, int max_hops, double floor
    ) except? -1

    @cython.locals(top=int, fewest_hops=int, best=double, width=Py_ssize_t, value=double)
    cdef tuple best_path(self, Ext score, int source, int destination, int max_hops, bint widest)

    @cython.locals(head=Py_ssize_t, tail=Py_ssize_t, node=Py_ssize_t, edge=Py_ssize_t, near=Py_ssize_t)
    cdef look_around(self, int centre, int radius)

    @cython.locals(saw=bint, saw_last=bint, node=Py_ssize_t)
    cdef bint sees(self, tuple nodes) except -1

    cdef bint above(self, double key, int rank, int at) noexcept

    @cython.locals(at=Py_ssize_t)
    cdef void push(self, double key, int rank) noexcept

    @cython.locals(top=int, key=double, rank=int, at=Py_ssize_t, child=Py_ssize_t)
    cdef int pop(self) noexcept
