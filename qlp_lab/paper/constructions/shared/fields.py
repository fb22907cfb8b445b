"""The building blocks of the config's sections."""

import operator
import re
from collections.abc import Callable
from functools import reduce
from typing import Annotated, Any, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
)

from qlp_lab.errors import suggest


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, validate_default=True, use_attribute_docstrings=True
    )


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("Use a number")
    return value


def _import_path(value: str) -> str:
    if not re.fullmatch(r".+:[^\W\d]\w*", value):
        raise ValueError("Use 'module:name' or 'path/to/file.py:name'")
    return value


Whole = Annotated[int, BeforeValidator(_no_truth_value)]
Real = Annotated[float, BeforeValidator(_no_truth_value)]
Amount = Annotated[Real, Field(ge=0)]
ImportPath = Annotated[str, AfterValidator(_import_path)]


def folded(value: Any) -> Any:
    """Put a name in lower case, with _ for each -. Any other value stays as it is."""
    return value.strip().lower().replace("-", "_") if isinstance(value, str) else value


def names(model: type[Section]) -> tuple[str, ...]:
    return get_args(model.model_fields["name"].annotation)


def one_of(*models: type[Section]) -> Any:
    """Make a section type whose ``name`` selects one of the models. The default is the first."""
    by_name = {name: model.__name__ for model in models for name in names(model)}

    def normalise(value: Any) -> Any:
        if isinstance(value, Section):
            return value
        section = dict(value) if isinstance(value, dict) else {"name": value}
        section["name"] = folded(section.get("name", names(models[0])[0]))
        if not isinstance(section["name"], str) or section["name"] not in by_name:
            raise KeyValueError("name", section["name"], suggest(section["name"], by_name))
        return section

    def tag(value: Any) -> str:
        return by_name[value["name"] if isinstance(value, dict) else value.name]

    union: Any = reduce(operator.or_, [Annotated[model, Tag(model.__name__)] for model in models])
    return Annotated[union, Discriminator(tag), BeforeValidator(normalise)]


class KeyValueError(ValueError):
    """A problem with one key inside the section that is being checked.

    The value is ``...`` if the fix already names it.
    """

    def __init__(self, key: str, value: Any, fix: str):
        super().__init__(fix)
        self.key, self.value = key, value


def check(key: str, test: Callable[[], object]) -> None:
    """Run a library check, and report its error under this key."""
    try:
        test()
    except ValueError as error:
        raise KeyValueError(key, ..., str(error)) from None
