# The C types and helpers of the kernels. Arrays are contiguous, and only those called Out… are written to.

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int64_t, uint32_t, uint64_t

ctypedef int64_t Int
ctypedef uint64_t Word
ctypedef double Real

ctypedef const int64_t[::1] Ints
ctypedef const int64_t[:, ::1] IntMatrix
ctypedef const uint32_t[::1] Places
ctypedef const double[::1] Reals
ctypedef const double[:, ::1] RealMatrix

ctypedef int64_t[::1] OutInts
ctypedef int64_t[:, ::1] OutIntMatrix
ctypedef int64_t[:, :, ::1] OutIntMatrices
ctypedef double[::1] OutReals
ctypedef double[:, ::1] OutRealMatrix
ctypedef unsigned char[::1] OutFlags

# A place in an array, for the loops in which a view costs too much.
ctypedef int64_t* IntsAt
ctypedef uint64_t* WordsAt

cdef extern from "kernel.h" nogil:
    Int high_product(Int a, Int b)
    Int montgomery_dot(const Int* a, const Int* b, Int step, Int length, Int prime, Int inverse)
    Int count_bits(Word word)
    Int lowest_bit(Word word)
    Word bit(Int place)
    Int absolute(Int number)

    ctypedef struct Stream:
        pass

    Real uniform(Stream* stream)

ctypedef Stream* Random


cdef inline Random random_of(object generator) except NULL:
    # The caller holds `generator.bit_generator.lock` while it draws.
    return <Random> PyCapsule_GetPointer(generator.bit_generator.capsule, "BitGenerator")


cdef inline Int residue(Int number, Int modulus) noexcept nogil:
    # In a kernel, // and % truncate towards zero, and so does / of two integers.
    cdef Int rest = number % modulus
    return rest + modulus if rest < 0 else rest


# A set is a row of words, with a bit for each member.

cdef inline Int count_both(WordsAt one, WordsAt other, Int words) noexcept nogil:
    cdef Int w, total = 0
    for w in range(words):
        total += count_bits(one[w] & other[w])
    return total


cdef inline bint meet(WordsAt one, WordsAt other, Int words) noexcept nogil:
    cdef Int w
    cdef Word common = 0
    for w in range(words):
        common |= one[w] & other[w]
    return common != 0


cdef inline Int take(WordsAt members, Int words) noexcept nogil:
    # Remove the first member and give it; -1 if there is none.
    cdef Int w, place
    for w in range(words):
        if members[w]:
            place = lowest_bit(members[w])
            members[w] &= members[w] - 1
            return 64 * w + place
    return -1
