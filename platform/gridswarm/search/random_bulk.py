"""Random numbers in bulk: many xoshiro256++ streams side by side, so that the loop over them vectorises."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from gridswarm.jit.decorators import kernel
from gridswarm.search.random import Stream, branched

Lanes: TypeAlias = NDArray[np.uint64]
"""Four runs of `_LANES` words: the first word of every stream, then the second, and so on."""

UNIT = 2.0**-16  # turns a draw into a uniform number on [0, 1)
_LANES = 64


@kernel
def new_lanes(random: Stream) -> Lanes:
    lanes = np.empty(4 * _LANES, np.uint64)
    for lane in range(_LANES):
        for index, word in enumerate(branched(random)):
            lanes[index * _LANES + lane] = word
    return lanes


@kernel
def draws(lanes: Lanes, count: int) -> NDArray[np.uint16]:
    """At least so many random 16-bit numbers, which is fine enough for the random weight of a step."""
    rounds = count // (4 * _LANES) + 1
    words = np.empty(rounds * _LANES, np.uint64)
    for turn in range(rounds):
        out = words[turn * _LANES :]
        for lane in range(_LANES):
            s0, s1 = lanes[lane], lanes[_LANES + lane]
            s2, s3 = lanes[2 * _LANES + lane] ^ s0, lanes[3 * _LANES + lane]
            total = s0 + s3
            out[lane] = ((total << np.uint64(23)) | (total >> np.uint64(41))) + s0
            s3 ^= s1
            lanes[lane], lanes[_LANES + lane] = s0 ^ s3, s1 ^ s2
            lanes[2 * _LANES + lane] = s2 ^ (s1 << np.uint64(17))
            lanes[3 * _LANES + lane] = (s3 << np.uint64(45)) | (s3 >> np.uint64(19))
    return words.view(np.uint16)
