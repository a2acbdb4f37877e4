from latticebridge.native.kernel cimport Int, IntsAt, OutInts, Word, WordsAt
cimport cython


@cython.final
cdef class SymmetricNodes:
    cdef Int words
    cdef const unsigned char[:, ::1] group
    cdef OutInts order, fixing
    cdef Word[:, ::1] barred

    cdef void branch(self, Int depth, Int cell, WordsAt excluded) noexcept nogil
    cdef void finish(self, IntsAt path, Int length) noexcept nogil
    cdef void exclude(self, IntsAt path, Int last, WordsAt excluded) noexcept nogil
