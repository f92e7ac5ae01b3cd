"""The mark of a public class."""

from typing import TypeVar

Class = TypeVar("Class", bound=type)


def public(cls: Class) -> Class:
    """Make the class pickle as `skrobust.Name`, so that private modules are free to move."""
    cls.__module__ = "skrobust"
    return cls
