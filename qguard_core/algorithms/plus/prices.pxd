cimport cython
from qguard_core.algorithms.plus cimport margins
from qguard_core.algorithms.plus.routes cimport Finder, Route

cdef double BID_LOAD, CHANNEL_PRICE, MARGINAL_WEIGHT, HELD_PRICE

@cython.locals(
    bidders=list, asked=list, unit=double, total=double, index=int, route=Route, _=int, hop=int,
    qubit_load=cython.double[::1], channel_load=cython.double[::1], full=double, link=int,
    bid=double, load=double, place=int, node=int,
)
cpdef price_by_demand(Finder finder, list requests)

@cython.locals(route=Route, average=double, hop=int, link=int, worth=double, place=int, node=int)
cpdef price_by_holders(Finder finder, list routes)
