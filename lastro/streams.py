"""Random streams keyed by what they are for, never by the worker that draws them."""

import hashlib

import numpy as np


def stream(seed: int, *key: str | int) -> np.random.Generator:
    """The generator of one risk and block, such as `stream(seed, "equity", 3)`."""
    digest = hashlib.sha256("\x1f".join(map(str, key)).encode()).digest()
    words = tuple(int.from_bytes(digest[at : at + 4], "little") for at in range(0, 16, 4))
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=words)))
