"""Lists by key."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")


def by_key(pairs: Iterable[tuple[Key, Value]]) -> dict[Key, list[Value]]:
    """In the order given. Any other key has an empty list."""
    found = defaultdict(list)
    for key, value in pairs:
        found[key].append(value)
    return found


def holders(groups: Iterable[Iterable[Key]]) -> dict[Key, list[int]]:
    """For each member, the numbers of the groups that hold it."""
    return by_key((member, number) for number, group in enumerate(groups) for member in group)
