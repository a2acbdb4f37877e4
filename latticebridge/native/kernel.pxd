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
ctypedef uint32_t[::1] OutPlaces
ctypedef uint64_t[:, ::1] OutWordMatrix
ctypedef uint64_t[:, :, ::1] OutWordMatrices

# A place in an array, for the loops in which a view costs too much.
ctypedef int64_t* IntsAt
ctypedef uint64_t* WordsAt

cdef extern from "kernel.h" nogil:
    Int high_product(Int a, Int b)
    Int montgomery_dot(const Int* a, const Int* b, Int step, Int length, Int prime, Int inverse)
    Int product_residue(Int a, Int b, Int modulus)
    Int shifted_minor(Int a, Int b, Int c, Int d, Int twos)
    void add_product(Word* target, const Word* a, Int words, const Word* b, Int b_words)
    Int count_bits(Word word)
    Int lowest_bit(Word word)
    Word bit(Int place)
    Int absolute(Int number)

    ctypedef struct Stream:
        pass

    Real uniform(Stream* stream)
    Word random_word(Stream* stream)
    Int random_below(Stream* stream, uint32_t limit)

ctypedef Stream* Random


cdef inline Random random_of(object generator) except NULL:
    # The caller holds `generator.bit_generator.lock` while it draws.
    return <Random> PyCapsule_GetPointer(generator.bit_generator.capsule, "BitGenerator")


cdef inline Int residue(Int number, Int modulus) noexcept nogil:
    # In a kernel, // and % truncate towards zero, and so does / of two integers.
    cdef Int rest = number % modulus
    return rest + modulus if rest < 0 else rest


cdef inline Int inverse_of_odd(Int number) noexcept nogil:
    # Modulo 2^64, by Newton's method. An exact division is a product with it.
    cdef Int inverse = number
    while inverse * number != 1:
        inverse *= 2 - inverse * number
    return inverse


# Residues modulo a prime, in Montgomery's form and with a sign. `inverse` is 1/prime modulo 2^64.
# `one` and `square` are 1 and 2^64 in that form.

ctypedef struct Field:
    Int prime, inverse, one, square


cdef inline Field field_of(Int prime) noexcept nogil:
    cdef Int one = product_residue(bit(32), bit(32), prime)
    return Field(prime, inverse_of_odd(prime), one, product_residue(one, one, prime))


cdef inline Int times(Int a, Int b, Field field) noexcept nogil:
    # a·b / 2^64, between −prime and prime.
    return high_product(a, b) - high_product(a * b * field.inverse, field.prime)


cdef inline Int dot(IntsAt a, IntsAt b, Int step, Int length, Field field) noexcept nogil:
    return montgomery_dot(a, b, step, length, field.prime, field.inverse)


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
