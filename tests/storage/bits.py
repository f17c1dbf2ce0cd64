"""Whether two states are the same, bit for bit."""

import dataclasses

import numpy as np


def differences(a, b, name="state"):
    """The names of the fields that differ."""
    if dataclasses.is_dataclass(a):
        fields = (field.name for field in dataclasses.fields(a))
        return [d for f in fields for d in differences(getattr(a, f), getattr(b, f), f"{name}.{f}")]
    if isinstance(a, np.ndarray):
        return [] if a.shape == b.shape and a.tobytes() == b.tobytes() else [name]
    return [] if a == b else [name]
