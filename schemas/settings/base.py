"""The base of every section of lastro.toml."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator


class Section(BaseModel):
    """Immutable, with unknown keys refused. A field's docstring is its entry in the manual."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _no_boolean_for_a_number(cls, given: Any, info: ValidationInfo) -> Any:
        """Python counts true as 1, and so would pydantic."""
        types = _field_types(cls, str(info.field_name))
        if types & {int, float} and bool not in types and _holds_boolean(given):
            if isinstance(given, Mapping | list | tuple):
                raise ValueError("It holds true or false where a number belongs")
            raise ValueError("It should be a number, not true or false")
        return given


@cache
def _field_types(section: type[Section], name: str) -> set[Any]:
    return _value_types(section.model_fields[name].annotation)


def _value_types(annotation: Any) -> set[Any]:
    """The types of the values that a setting may hold, in its lists and tables too."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is None:
        return {annotation}
    if origin is Literal:
        return set(map(type, arguments))
    inner = arguments[:1] if origin is Annotated else arguments[1:] if origin is dict else arguments
    return set().union(*map(_value_types, inner))


def _holds_boolean(given: Any) -> bool:
    if isinstance(given, Mapping | list | tuple):
        return any(map(_holds_boolean, given.values() if isinstance(given, Mapping) else given))
    return isinstance(given, bool | np.bool_)
