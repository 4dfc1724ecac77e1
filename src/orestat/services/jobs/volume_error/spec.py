"""What a `volume_error` job is asked."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import ConfigDict, Field

from orestat.services.specs.base import JobSpec, Name, Spec, either
from orestat.services.specs.curve import CurveSpec
from orestat.services.specs.references import TableId
from orestat.services.specs.volume_error import LimitsSpec
from orestat.services.specs.where import Where

_EXAMPLE: dict[str, Any] = {
    "kind": "volume_error",
    "cutoff": 1.0,
    "sigma": {"block_model": "3fa85f64-5717-4562-b3fc-2c963f66afa6", "variable": "cu"},
    "curve": {"block_model": "3fa85f64-5717-4562-b3fc-2c963f66afa6", "column": "cu_estimate"},
    "limits": {"measured": 0.1, "indicated": 0.2},
}

Deviation = Annotated[float, Field(strict=True, ge=0, le=1e30)]


class BlockSigma(Spec):
    """The mean and standard deviation of √variance over the blocks that have one."""

    block_model: TableId
    """The id of a kriged block model."""
    variable: Name | None = None
    """The V of its column V_variance, or any column of variances. Default: the only V."""
    where: Where = {}
    """Use only the blocks that meet every condition."""


if TYPE_CHECKING:
    Sigma = float | BlockSigma
else:
    Sigma = either("a number, or {block_model, variable}", number=Deviation, object=BlockSigma)


class VolumeErrorSpec(LimitsSpec, JobSpec, title="VolumeError"):
    """Turn a kriging standard deviation into the share of the volume that is in doubt."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["volume_error"]
    """Names this kind of job."""
    sigma: Sigma | None = None
    """The kriging standard deviation, in the variable's unit: a number, or {block_model,
    variable}. Default: that of the blocks of `curve`."""
    sigma_sd: Deviation | None = None
    """The spread of a `sigma` that is a number, for `optimistic` and `pessimistic`. Default: 0."""
    curve: CurveSpec | None = None
    """The distribution of block grades. Default: that of the estimates of the blocks of `sigma`."""
