cimport cython
from qguard_core.planning.reservations cimport Draft, Ledger
from qguard_core.planning.scores cimport Ext
from qguard_core.planning.search cimport Residual

cdef double PATIENCE

@cython.locals(
    residual=Residual, count=int, widths=int, size=int, bounds=double[::1], leaders=int[::1],
    found=dict, index=int, source=int, destination=int, top=int, width=int,
    other=int, entry=int, path=tuple, floor=double, wider=int, ceilings=double[::1], ceiling=double, aim=double, latest=double,
    footprints=cython.ulonglong[::1], reserved=cython.ulonglong, node=int,
    fewest_hops=int[::1],
)
cdef reserve_best(Ledger ledger, Ext score)

@cython.locals(best=int, entry=int)
cdef int _highest(double[::1] bounds, int first, int count) noexcept

@cython.locals(residual=Residual)
cdef reserve_widest(Ledger ledger, Ext score)
