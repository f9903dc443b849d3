"""What a block instance holds beyond the parameters that it was made with.

A run makes its own copies of each block from the parameters. Whatever the user has set on the
instance since is found by comparing it with such copies.
"""

from functools import cached_property
from typing import Any, Self

import numpy as np

from burnthrough.core.block import Block
from burnthrough.errors import InputError


class Attributes(dict[str, Any]):
    """Shared by every copy of a flowgraph, since one may be a device that cannot be copied."""

    def __deepcopy__(self, memo: object) -> Self:
        return self


def taken_apart(block: Block, name: str) -> tuple[dict[str, Any], Attributes]:
    """The block's parameters, and the other attributes that a copy made from those would lack."""
    kind = type(block)
    parameters = {key: getattr(block, key) for key in block.model_fields_set}
    try:
        made, again = _state(kind(**parameters)), _state(kind(**parameters))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The block '{name}' cannot be made again from its parameters: {error!s:.300}. Declare "
            "each argument with `param`, or set it as an attribute once the block is made."
        ) from None
    attributes = Attributes()
    for key, value in _state(block).items():
        if isinstance(getattr(kind, key, None), cached_property):
            continue
        if key not in made or _was_changed(value, made[key], again[key]):
            (parameters if key in kind.model_fields else attributes)[key] = value
    return parameters, attributes


def _state(block: Block) -> dict[str, Any]:
    return (block.__pydantic_private__ or {}) | vars(block)


def _was_changed(value: Any, made: Any, again: Any) -> bool:
    if _equal(made, again):
        return not _equal(value, made)
    # Two fresh ones differ too, as locks and functions do, so only its kind can tell.
    return getattr(value, "__code__", type(value)) is not getattr(made, "__code__", type(made))


def _equal(first: Any, second: Any) -> bool:
    try:
        np.testing.assert_equal(first, second)  # it looks inside arrays, lists and dicts
    except (AssertionError, TypeError, ValueError):
        return False
    return True
