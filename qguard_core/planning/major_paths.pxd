cimport cython
from qguard_core.interrupts cimport checkpoint
from qguard_core.planning.reservations cimport Draft, Ledger
from qguard_core.planning.scores cimport Ext
from qguard_core.planning.search cimport Residual

cdef double PATIENCE

@cython.final
cdef class Offer:
    cdef int width, fewest_hops
    cdef double ceiling, bound
    cdef tuple path
    cdef bytearray footprint

@cython.final
cdef class Bidder:
    cdef int index, source, destination
    cdef object request
    cdef list offers
    cdef Offer leader

    @cython.locals(offer=Offer)
    cdef rank(self)

@cython.locals(bidders=list, bidder=Bidder, offer=Offer, expected=double)
cdef reserve_best(Ledger ledger, Ext score)

@cython.locals(residual=Residual, bidder=Bidder, source=int, destination=int, widest=int, width=int)
cdef list _first_offers(Ledger ledger, Ext score)

@cython.locals(best=Bidder, bidder=Bidder)
cdef Bidder _highest(list bidders)

@cython.locals(bidder=Bidder, offer=Offer)
cdef _forget_searches_through(list bidders, tuple nodes)

@cython.locals(found=int, node=int)
cdef bint _meets(bytearray footprint, tuple nodes) except -1

@cython.locals(
    residual=Residual, offer=Offer, wider=Offer, source=int, destination=int, width=int,
    aim=double, floor=double,
)
cdef _tighten(Ledger ledger, Ext score, Bidder bidder, double expected)

@cython.locals(residual=Residual)
cdef reserve_widest(Ledger ledger, Ext score)
