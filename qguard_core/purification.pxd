cimport cython
from qguard_core cimport physics

@cython.locals(below=list, couples=list)
cpdef list couple_best_first(pairs, target)
