"""Random numbers inside kernels, from one word of state (SplitMix64)."""

import math

import numpy as np

from covantage.compiled import inlined

_STEP, _FIRST, _SECOND = (np.uint64(n) for n in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


@inlined
def uniform(state: np.ndarray) -> float:
    state[0] += _STEP
    word = (state[0] ^ state[0] >> np.uint64(30)) * _FIRST
    word = (word ^ word >> np.uint64(27)) * _SECOND
    return ((word ^ word >> np.uint64(31)) >> np.uint64(11)) * 2.0**-53


@inlined
def normal(state: np.ndarray) -> float:
    return math.sqrt(-2 * math.log(1 - uniform(state))) * math.cos(2 * math.pi * uniform(state))
