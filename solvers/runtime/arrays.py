"""The types that pass between the engines: arrays, and records that kernels can change."""

from functools import cache
from typing import Any, Protocol, Self, TypeVar, cast, get_type_hints

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

Item = TypeVar("Item")


class Records(Protocol[Item]):
    """An array of records. Its items are views, so setting a field changes the array."""

    def __len__(self) -> int: ...
    def __getitem__(self, index: int) -> Item: ...
    def __setitem__(self, index: int, item: Item) -> None: ...


class Record:
    """Named numbers. A subclass only declares the fields; NumPy holds them, all 0 at first."""

    @classmethod
    def many(cls, count: int) -> Records[Self]:
        return cast(Records[Self], np.zeros(count, _layout(cast(Any, cls))))

    @classmethod
    def one(cls, **values: float) -> Self:
        record = cls.many(1)[0]
        for name, value in values.items():
            setattr(record, name, value)
        return record


@cache
def _layout(kind: type) -> Any:
    fields = get_type_hints(kind)
    assert not any(hasattr(np.record, name) for name in fields), "NumPy would hide a field"
    words = [(name, np.float64 if hint is float else np.int64) for name, hint in fields.items()]
    return np.dtype((np.record, np.dtype(words, align=True)))


def rounding(terms: int) -> float:
    """A share of the summed sizes of so many terms that their sum's rounding error stays below."""
    return (terms + 64) * 2.0**-52
