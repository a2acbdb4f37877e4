from latticebridge.native.kernel cimport Field, Int, IntsAt, OutIntMatrices, OutIntMatrix
cimport cython


@cython.final
cdef class SeriesTables:
    cdef readonly Int d, most_order
    cdef readonly tuple primes
    cdef OutIntMatrix fields, inverses, inverse_factorials, roots, factors
    cdef OutIntMatrices logs

    cdef void _fill(self, Int p, Int root, IntsAt series) noexcept nogil
    cdef Field field(self, Int p) noexcept nogil
    cdef bint holds(self, Int order) noexcept nogil
    cdef bint name_roots(self, IntsAt group, Int size, Int index) noexcept nogil
    cdef void add_term(self, Int p, IntsAt group, Int size, Int sign, Int apex, IntsAt powers, IntsAt fraction) noexcept nogil
    cdef Int _of_identity(self, Int p, Int apex, IntsAt powers) noexcept nogil
    cdef Int _of_others(self, Int p, IntsAt group, Int size, Int apex, Int edges, IntsAt powers) noexcept nogil


cdef Int extend_group(IntsAt group, Int size, Int most, IntsAt generator, Int length, Int index) noexcept nogil
