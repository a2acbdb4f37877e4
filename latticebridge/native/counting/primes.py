"""Counting modulo primes: which primes, and the count from its residues."""

from collections.abc import Sequence
from functools import cache

from latticebridge.runtime.deadline import checkpoint

_BASES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)


def is_prime(number: int) -> bool:
    """Miller and Rabin's test, which with these bases is a proof below 2^64 (Sorenson and Webster 2017).

    FLINT has one, but takes longer to import than most counts take.
    """
    if number < 2 or any(number % base == 0 for base in _BASES):
        return number in _BASES
    twos = ((number - 1) & (1 - number)).bit_length() - 1
    odd = (number - 1) >> twos
    for base in _BASES:
        power = pow(base, odd, number)
        if power == 1:
            continue
        for _ in range(twos - 1):
            power = power if power == number - 1 else power * power % number
        if power != number - 1:
            return False
    return True


def primes_for(bound: int, bits: int, step: int = 2) -> tuple[int, ...]:
    """The largest below 2^bits that are 1 modulo `step`, until their product passes the bound; and a spare one."""
    primes, product = [_prime_below(2**bits, step)], 1
    while product <= bound:
        checkpoint()
        product *= primes[-1]
        primes.append(_prime_below(primes[-1], step))
    return tuple(primes)


def from_residues(residues: Sequence[int], primes: Sequence[int], method: str) -> int:
    """By the Chinese remainder theorem. The last prime is the spare one, which checks the others."""
    count, product = 0, 1
    for residue, prime in zip(residues[:-1], primes[:-1], strict=True):
        count += product * ((residue - count) * pow(product, -1, prime) % prime)
        product *= prime
    if (count - residues[-1]) % primes[-1]:
        raise ArithmeticError(f"the count by {method} failed its check modulo a spare prime")
    return count


@cache
def _prime_below(limit: int, step: int) -> int:
    return next(number for number in range((limit - 2) // step * step + 1, 1, -step) if is_prime(number))
