cimport cython
from libc cimport math
from qguard_core.algorithms.plus cimport losses
from qguard_core.interrupts cimport checkpoint

cdef double SURE, ONE_ROUND, OVERSHOOT, EXCESS_CAP, LONG_YIELD, FEW_LANES, ENDS_YIELD, ENDS_FEW
cdef double LONG_SHOT, PICKING_GAIN
cdef Py_ssize_t LONG_HOPS, CHANCE, MEAN, VARIANCE, SUMS

@cython.final
cdef class Aim:
    cdef double budget, hopeless, ends_budget, ends_odds, decay_per_ms

@cython.final
cdef class Promise:
    cdef double[::1] sums
    cdef int size, hops
    cdef double swapped, loss, fixed, round, delay_ms

    cdef void clear(self) noexcept

    @cython.locals(place=int)
    cdef void join(self, Promise first, Promise rest) noexcept

    @cython.locals(lanes=double, place=int)
    cdef double raw(self) noexcept

    @cython.locals(lanes=double, place=int, margin=double, variance=double, z=double)
    cdef double lanes(self, double budget, double stretch) noexcept

    @cython.locals(
        loss=double, swapped=double, stretch=double, fixed=double, excess=double, pairs=double,
        unqualified=double, hope=double,
    )
    cdef double pairs(
        self, Aim aim, double loss_ahead, double fixed_ahead, double swapped_ahead
    ) noexcept

@cython.final
cdef class Outlook:
    cdef readonly object network, rules, physics
    cdef dict ladders
    cdef readonly int most_lanes
    cdef int filled
    cdef double operation_ms, noise
    cdef int[::1] row_at, row_size
    cdef double[::1] success, loss, delay_ms, decay_per_ms, swap_success, swap_loss, waited, rows
    cdef double[::1] holding, node_decay

    @cython.locals(link=int)
    cpdef wait_for_heralds(self)

    @cython.locals(link=int, near=int, far=int)
    cpdef wait_until(self, list at_ms, list links)

    @cython.locals(
        row=int, size=int, loss=double, scale=double, place=int, here=Py_ssize_t, there=Py_ssize_t
    )
    cdef extend(self, Promise into, Promise first, int node, int link, int width)

    @cython.locals(
        ladder=list, at=int, fresh=double, scatter=double, size=int, lanes=int, chance=double,
        mean=double, square=double, pairs=int, weight=double, picked=double, loss=double,
        variance=double, chances=cython.double[::1],
    )
    cdef add_row(self, int row, int link, int width)

@cython.locals(chances=cython.double[::1], channel=int, pairs=int)
cdef double[::1] _binomial(int channels, double success)
