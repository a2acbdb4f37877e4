from latticebridge.native.kernel cimport Int, Ints, IntsAt, OutIntMatrix, OutInts, Word, WordsAt
cimport cython


@cython.final
cdef class FiberListing:
    cdef Int words, steps
    cdef bint joins
    cdef Ints starts, rows, values
    cdef Word[:, :, ::1] by_sign
    cdef Word[:, ::1] closed_by, supports, frames
    cdef OutIntMatrix members
    cdef OutInts is_signed, left, active, chosen

    cdef Int run(self, IntsAt sums, Int degree) noexcept nogil
    cdef void add(self, IntsAt sums, Int column, Int units) noexcept nogil
    cdef inline Int _in_words(self, IntsAt sums, Int degree, Int words) noexcept nogil
    cdef Int _joined(self, WordsAt held, Int size, Int degree) noexcept nogil
