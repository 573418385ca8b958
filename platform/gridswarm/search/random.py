"""Random numbers for kernels: xoshiro256++ (Blackman and Vigna), with its whole state in one array."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from gridswarm.arrays import Floats, Ints
from gridswarm.jit.decorators import kernel

Stream: TypeAlias = NDArray[np.uint64]


def stream(*key: int) -> Stream:
    """The state, shape (4,), of the stream that a key such as (seed, island) names."""
    return np.random.SeedSequence([len(key), *key]).generate_state(4, np.uint64).astype(np.uint64)


@kernel
def bits(random: Stream) -> np.uint64:
    """64 random bits."""
    s0, s1, s2, s3 = random[0], random[1], random[2], random[3]
    total = s0 + s3
    result: np.uint64 = ((total << np.uint64(23)) | (total >> np.uint64(41))) + s0
    s2 ^= s0
    s3 ^= s1
    random[0] = s0 ^ s3
    random[1] = s1 ^ s2
    random[2] = s2 ^ (s1 << np.uint64(17))
    random[3] = (s3 << np.uint64(45)) | (s3 >> np.uint64(19))
    return result


@kernel
def uniform(random: Stream) -> float:
    """Uniform on [0, 1)."""
    return float(np.int64(bits(random) >> np.uint64(11))) * 2.0**-53


@kernel
def below(random: Stream, count: int) -> int:
    """A whole number from 0 to count - 1."""
    return int(uniform(random) * count)


@kernel
def between(random: Stream, lower: float, upper: float) -> float:
    """Uniform from lower to upper."""
    return min(lower + uniform(random) * (upper - lower), upper)


@kernel
def roulette(random: Stream, weights: Floats) -> int:
    """An index, with a chance in proportion to its weight; any, if all weights are 0."""
    total = 0.0
    for weight in weights:
        total += weight
    left = uniform(random) * total
    for index in range(len(weights)):
        left -= weights[index]
        if left < 0:
            return index
    return below(random, len(weights))


@kernel
def normal(random: Stream) -> float:
    """Standard normal, by Box and Muller."""
    return float(np.sqrt(-2.0 * np.log(1.0 - uniform(random))) * np.cos(2.0 * np.pi * uniform(random)))


@kernel
def shuffle(random: Stream, items: Ints) -> None:
    """Put the items in random order, in place."""
    for last in range(len(items) - 1, 0, -1):
        other = below(random, last + 1)
        items[last], items[other] = items[other], items[last]


@kernel
def branched(random: Stream) -> Stream:
    """A new stream that is independent of this one. Each word is scrambled once more, as in SplitMix64."""
    branch = np.empty(4, np.uint64)
    for index in range(4):
        word = bits(random)
        word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        branch[index] = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return branch
