"""How branches fail in sampled events."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Sampling:
    """At a level A, a circuit survives with probability A times its branch's factor.

    Under a hazard, the levels are the names of its events.
    """

    survival_levels: list[Any]
    probabilities: np.ndarray
    survival_factors: np.ndarray
    samples: int
    seed: int

    def generator(self, purpose: str, part: int) -> np.random.Generator:
        """Random numbers for one part of one purpose, independent of all others."""
        return random_numbers(self.seed, purpose, part)


def random_numbers(seed: int, purpose: str, part: int) -> np.random.Generator:
    """An independent random stream for one part of one purpose, whichever worker draws it."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), part])
