/* What the kernels need and Python cannot say. kernel.pxd declares it. */
#include <stdint.h>

static inline int64_t high_product(int64_t a, int64_t b) { return (int64_t)(((__int128)a * b) >> 64); }

/* The sum of a[k]·b[step·k], over 2^64 and modulo the prime, with one reduction. `inverse` is 1/prime modulo 2^64. */
static inline int64_t montgomery_dot(const int64_t *a, const int64_t *b, int64_t step, int64_t length, int64_t prime,
                                     int64_t inverse) {
    __int128 total = 0;
    for (int64_t k = 0; k < length; k++) total += (__int128)a[k] * b[step * k];
    return (int64_t)(total >> 64) - high_product((int64_t)total * inverse, prime);
}

static inline int64_t product_residue(int64_t a, int64_t b, int64_t modulus) {
    __int128 product = (__int128)a * b;
    return product == (int64_t)product ? (int64_t)product % modulus : (int64_t)(product % modulus);
}

/* The lowest word of (a·b − c·d) / 2^twos. */
static inline int64_t shifted_minor(int64_t a, int64_t b, int64_t c, int64_t d, int64_t twos) {
    return (int64_t)(((__int128)a * b - (__int128)c * d) >> (twos & 63));
}

/* target += a·b, for long numbers whose lowest word comes first. What does not fit `words` is dropped. */
static inline void add_product(uint64_t *target, const uint64_t *a, int64_t words, const uint64_t *b, int64_t b_words) {
    for (int64_t k = 0; k < b_words; k++) {
        unsigned __int128 carry = 0;
        for (int64_t j = 0; b[k] && j + k < words; j++) {
            carry += (unsigned __int128)a[j] * b[k] + target[j + k];
            target[j + k] = (uint64_t)carry;
            carry >>= 64;
        }
    }
}

static inline int64_t count_bits(uint64_t word) { return __builtin_popcountll(word); }
static inline int64_t lowest_bit(uint64_t word) { return __builtin_ctzll(word); }
static inline uint64_t bit(int64_t place) { return (uint64_t)1 << (place & 63); }
static inline int64_t absolute(int64_t number) { return number < 0 ? -number : number; }

/* The layout that NumPy documents for the capsule of a BitGenerator. */
typedef struct {
    void *state;
    uint64_t (*next_uint64)(void *);
    uint32_t (*next_uint32)(void *);
    double (*next_double)(void *);
    uint64_t (*next_raw)(void *);
} Stream;

static inline double uniform(Stream *stream) { return stream->next_double(stream->state); }
static inline uint64_t random_word(Stream *stream) { return stream->next_uint64(stream->state); }

/* Exactly uniform, by Lemire's rejection. */
static inline int64_t random_below(Stream *stream, uint32_t limit) {
    uint64_t product = (uint64_t)stream->next_uint32(stream->state) * limit;
    while ((uint32_t)product < limit && (uint32_t)product < -limit % limit)
        product = (uint64_t)stream->next_uint32(stream->state) * limit;
    return product >> 32;
}
