"""What all specs have in common: strict fields, and errors that a person can act on."""

import secrets
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from operator import or_
from typing import Annotated, Any, Self, TypeVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    StringConstraints,
    Tag,
    ValidationError,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

from orestat.services.errors import Invalid, Mistake, listed, quoted, suggest

T = TypeVar("T")


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def as_list(value: Any) -> Any:
    """For a field that takes a list, or one item alone."""
    return value if value is None or isinstance(value, list) else [value]


def as_pair(value: Any) -> Any:
    """For a field that takes two numbers, or one for both."""
    return [value, value] if type(value) in (int, float) else value


def filled(value: T | None) -> T:
    """A field that checking the spec has filled in."""
    if value is None:
        raise RuntimeError("a spec was used before it was checked")
    return value


def new_seed() -> int:
    return secrets.randbelow(2**31)


Number = Annotated[float, Field(strict=True, ge=-1e30, le=1e30)]
Coordinate = Annotated[float, Field(strict=True, ge=-1e12, le=1e12)]
Length = Annotated[float, Field(strict=True, ge=1e-9, le=1e30)]
Angle = Annotated[float, Field(strict=True, ge=-360, le=360)]
Count = Annotated[int, Field(strict=True, ge=1, le=2**31 - 1), BeforeValidator(_whole)]
Seed = Annotated[int, Field(strict=True, ge=0, le=2**63 - 1)]
Name = Annotated[str, StringConstraints(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")]
Label = Annotated[str, StringConstraints(min_length=1, pattern=r"^[^\x00]*$")]
"""A cell of text, such as a domain's code or a hole's name: whatever an upload can hold."""


class Spec(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_validator(mode="wrap")
    @classmethod
    def _explain_fields(cls, value: Any, validate: Callable[[Any], Self]) -> Self:
        try:
            return validate(value)
        except ValidationError as error:
            details = [cls._explain(detail) for detail in error.errors()]
            raise ValidationError.from_exception_data(cls.__name__, details) from None

    @classmethod
    def _explain(cls, error: Mapping[str, Any]) -> InitErrorDetails:
        kind, path, message = error["type"], error["loc"], _message(error)
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        if len(path) == 1 and kind == "extra_forbidden":
            message = f"Unknown field. {suggest(str(path[0]), fields)}"
        elif len(path) == 1 and kind == "missing" and "ctx" not in error:
            message = f"This field is required. {fields[path[0]].description or ''}".strip()
        context = {**error.get("ctx", {}), "message": message, "explained": True}
        custom = PydanticCustomError(kind, "{message}", context)
        return InitErrorDetails(type=custom, loc=path, input=error["input"])

    def replace(self, **changes: Any) -> Self:
        """A copy with other values. They are checked with the whole spec, before it is stored."""
        if unknown := changes.keys() - type(self).model_fields.keys():
            raise TypeError(f"{type(self).__name__} has no field {unknown.pop()}")
        return self.model_copy(update=changes)


class JobSpec(Spec):
    kind: str
    name: Name | None = None
    """A label for the job and for what it makes. Default: none, and a table is named after its
    content."""


def _message(error: Mapping[str, Any]) -> str:
    message: str = error["msg"]
    if error.get("ctx", {}).get("explained") or error["type"] == "missing":
        return message
    if error["type"] == "value_error":
        return message.removeprefix("Value error, ")
    if error["type"] in ("model_type", "model_attributes_type", "dict_type"):
        message = "Input should be an object"
    if error["type"] in ("less_than_equal", "greater_than_equal"):
        bound = next(iter(error["ctx"].values()))
        message = f"Input should be at {'most' if 'le' in error['ctx'] else 'least'} {bound:.10g}"
    return f"{message}; got {quoted(error['input'])}"


def invalid(
    errors: Iterable[Mapping[str, Any]], given: Any, within: tuple[str, ...] = ()
) -> Invalid:
    """pydantic's errors about `given`, with paths that lead through `given` as it was written."""
    mistakes = []
    for error in errors:
        path, node = list(within), given
        for key in error["loc"]:
            if (isinstance(node, dict) and key in node) or (
                isinstance(node, list) and isinstance(key, int) and key < len(node)
            ):
                path.append(key)
                node = node[key]
        if error["type"] == "missing":  # any other key that is not there is a union's tag
            path.extend(error["loc"][-1:])
        if error["type"] == "unknown_tag":
            path.append(error["ctx"]["field"])
        mistakes.append(Mistake(tuple(path), _message(error)))
    return Invalid.of(mistakes)


def _json_type(value: Any) -> str | None:
    if isinstance(value, dict | BaseModel):
        return "<object>"
    if isinstance(value, bool):
        return None
    names = {int: "<number>", float: "<number>", str: "<text>", list: "<list>"}
    return names.get(type(value))


def either(expected: str, **choices: Any) -> Any:
    """A union told apart by JSON type (`number`, `text`, `list` or `object`), so that a mistake
    gets the one error of the choice that was meant."""
    union = reduce(or_, (Annotated[kind, Tag(f"<{name}>")] for name, kind in choices.items()))
    message = f"Input should be {expected}"
    return Annotated[
        union, Discriminator(_json_type, custom_error_type="choice", custom_error_message=message)
    ]


def tagged(field: str, *models: type[BaseModel], default: str | None = None) -> Any:
    """A union of specs told apart by the word in `field`."""
    tags = [get_args(model.model_fields[field].annotation)[0] for model in models]

    def check(value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        if (tag := value.get(field, default)) in tags:
            return {**value, field: tag}
        message = f"Unknown {field} {quoted(tag)}. {suggest(str(tag), tags)}"
        if tag is None:
            message = f"This field is required. Choose from {listed(tags)}."
        context = {"message": message, "field": field, "explained": True}
        raise PydanticCustomError("unknown_tag", "{message}", context)

    return Annotated[reduce(or_, models), Discriminator(field), BeforeValidator(check)]
