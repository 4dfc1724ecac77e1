"""Parts and tallies as the text that the store keeps, with every bit of their numbers."""

import base64
import io
from functools import cache
from types import GenericAlias, UnionType
from typing import Annotated, Any, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, PlainSerializer, PlainValidator, TypeAdapter


def _pack(array: NDArray[Any]) -> str:
    np.save(file := io.BytesIO(), array, allow_pickle=False)
    return base64.b64encode(file.getbuffer()).decode()


def _unpack(text: str) -> NDArray[Any]:
    array: NDArray[Any] = np.load(io.BytesIO(base64.b64decode(text)), allow_pickle=False)
    return array


Array = Annotated[NDArray[Any], PlainValidator(_unpack), PlainSerializer(_pack)]
"""A field of a part or a tally, of any shape and length: sums, or the triangles of a mesh."""

_CONFIG = ConfigDict(ser_json_inf_nan="constants")


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    """Of a tuple of one, through which the configuration reaches a dataclass."""
    wrapped: Any = GenericAlias(tuple, kind)
    return TypeAdapter(wrapped, config=_CONFIG)


class Codec:
    """For the values of one type, or of a union. The text starts with the name of its type."""

    def __init__(self, kind: Any) -> None:
        choices = get_args(kind) if isinstance(kind, UnionType) else (kind,)
        self._types = {choice.__name__: choice for choice in choices}

    def encode(self, value: Any) -> str:
        name = type(value).__name__
        text = _adapter(self._types[name]).dump_json((value,), warnings="error")
        return f"{name} {text.decode()}"

    def decode(self, text: str) -> Any:
        name, _, value = text.partition(" ")
        return _adapter(self._types[name]).validate_json(value)[0]
