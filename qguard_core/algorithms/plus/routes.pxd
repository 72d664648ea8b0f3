cimport cython
from qguard_core.algorithms.plus.promise cimport Aim, Outlook, Promise
from qguard_core.interrupts cimport checkpoint

cdef double OVERSUPPLY, UNHELD_DISCOUNT
cdef Py_ssize_t HOP_LOSS, SWAP_LOSS, SWAP_ODDS, WAY, CHANCE

@cython.final
cdef class Route:
    cdef readonly int request, hops
    cdef readonly int[::1] nodes, links, widths
    cdef int[::1] limits, saved, is_ruled_out
    cdef double[::1] gains, costs
    cdef readonly double pairs
    cdef bint meets_need, is_granted

    @cython.locals(whole=cython.int[::1], real=cython.double[::1])
    cdef make_room(self, int hops)

    @cython.locals(channels=int, hop=int)
    cdef double average(self) noexcept

    @cython.locals(width=int, hop=int)
    cpdef int narrowest(self)

    @cython.locals(hop=int)
    cdef bint runs_as(self, Route other) noexcept

@cython.final
cdef class Finder:
    cdef readonly Outlook outlook
    cdef tuple requests
    cdef int size
    cdef list labels, ways, aims
    cdef int[::1] first, neighbour, link_to, all_qubits, qubits, all_channels, channels
    cdef int[::1] parent, parent_link, frontier, queued
    cdef double[::1] score, toll, qubit_price, channel_price
    cdef Promise here, whole

    cpdef free_all(self)

    @cython.locals(node=int, link=int)
    cdef void clear_prices(self) noexcept

    @cython.locals(total=double, hop=int)
    cdef double bill(self, Route route) noexcept

    @cython.locals(outlook=Outlook, pace=double, hop=int)
    cpdef double pace(self, Route route)

    @cython.locals(hop=int)
    cdef bint fits(self, Route route) noexcept

    @cython.locals(
        size=int, outlook=Outlook, ways=cython.double[::1], head=int, waiting=int, node=int,
        edge=int, near=int, link=int, loss=double, fixed=double, here=Py_ssize_t, there=Py_ssize_t,
    )
    cdef survey(self, int destination)

    @cython.locals(qubits=int, channels=int)
    cdef int room(self, int node, int link, bint is_end, int share) noexcept

    @cython.locals(link=int, near=int)
    cdef int width(self, Route route, int hop, int share) noexcept

    @cython.locals(qubits=double)
    cdef double price(self, Route route, int hop) noexcept

    @cython.locals(
        aim=Aim, outlook=Outlook, source=int, destination=int, ways=cython.double[::1], far=double,
        node=int, label=Promise, waiting=int, is_first=bint, is_last=bint, edge=int, near=int,
        link=int, width=int, unheld=int, price=double, toll=double, score=double, best=int,
        place=int, ceiling=double, ahead=double, loss=double, odds=double, last_price=double,
    )
    cpdef Route find(self, int index, int share, double dearness, double least)

    @cython.locals(label=Promise, route=Route, hop=int)
    cdef Route traced(self, int index, int node, int share)

    @cython.locals(hop=int)
    cdef Promise promise(self, Route route, int changed_hop, int change)
    cpdef double pairs(self, Route route, int changed_hop, int change) except? -1

    @cython.locals(width=int)
    cdef extend(self, Promise into, Promise first, Route route, int hop, int change)
    cdef int most_channels(self, Route route, int hop) noexcept

    @cython.locals(near=int, far=int)
    cdef double relieved(self, Route route, int hop) noexcept

    @cython.locals(most=int, more=double)
    cdef double gain(self, Route route, int hop) except? -1
    cdef double cost(self, Route route, int hop) except? -1

    @cython.locals(hop=int)
    cdef void rate(self, Route route)
    cdef void take(self, Route route, int hop, int channels) noexcept

    @cython.locals(hop=int)
    cdef void hold(self, Route route, int sign) noexcept
    cdef void resize(self, Route route, int hop, int change)

    @cython.locals(qubits=int)
    cdef int spare(self, Route route, int hop) noexcept
