"""What all results have in common."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, create_model

from orestat.core.arrays import Floats


class Result(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


def extended(base: type[Result], name: str, about: str | None, **fields: Any) -> type[Result]:
    """`base` with more fields, under a title of its own: two with one title break a client.

    It has no source, and pydantic's search for its docstrings would take 0.1 s.
    """
    config = {"title": name, "use_attribute_docstrings": False}
    return create_model(name, __base__=base, __doc__=about, __cls_kwargs__=config, **fields)


def nullable(numbers: Floats | Sequence[float]) -> Any:
    """Nested lists, with None where JSON has no number."""
    array = np.asarray(numbers, np.float64)
    return np.where(np.isfinite(array), array.astype(object), np.array(None)).tolist()
