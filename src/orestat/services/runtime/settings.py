"""Settings, each read from the environment variable `ORESTAT_<NAME>`."""

import re
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PositiveInt, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from orestat.services.runtime.cores import usable_cores

LogLevel = Literal["debug", "info", "warning", "error"]


def _log_level() -> LogLevel:
    return "warning" if sys.stderr.isatty() else "info"


def _workers(earlier: dict[str, Any]) -> int:
    cores = usable_cores()
    return min(cores, earlier["max_default_workers"] or cores)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="ORESTAT_", env_ignore_empty=True, frozen=True)

    database_url: str = ""
    broker_url: str = ""
    server_programs: Path | None = None
    trust_network: bool = False
    cors_origins: Annotated[tuple[str, ...], NoDecode] = ()
    log_level: LogLevel = Field(default_factory=_log_level)

    max_default_workers: PositiveInt | None = None
    workers: PositiveInt = Field(default_factory=_workers)
    threads: PositiveInt = 1
    lease_seconds: float = Field(15, ge=1)
    stall_seconds: float = Field(60, ge=1)

    max_upload_mb: PositiveInt = 512
    max_rows: PositiveInt = Field(20_000_000, le=33_000_000)
    max_columns: PositiveInt = 2000
    max_spec_mb: PositiveInt = 8
    max_json_depth: int = Field(32, ge=4, le=200)
    max_blocks: PositiveInt = 500_000_000
    max_neighbors: PositiveInt = 2500
    max_all_samples: PositiveInt = 9000
    max_discretization: PositiveInt = 4096
    max_realizations: PositiveInt = 10_000
    max_memory_mb: PositiveInt = 900
    max_api_memory_mb: PositiveInt = 750
    max_queued_jobs: PositiveInt = 2000
    max_requests_per_minute: PositiveInt = 60_000

    @field_validator("cors_origins", mode="before")
    @classmethod
    def _split_origins(cls, given: str | tuple[str, ...]) -> tuple[str, ...]:
        """A list with commas, or in JSON."""
        words = re.findall(r'[^\s,"]+', given.strip("[] ")) if isinstance(given, str) else given
        origins = tuple(word.lower().removesuffix("/") for word in words)
        if not all(re.fullmatch(r"\*|https?://[^/*]+", origin) for origin in origins):
            raise ValueError("write each origin as https://host or https://host:port")
        return origins


def limit(name: str, value: int) -> str:
    """How a message names a limit."""
    return f"the limit of {value:,} (ORESTAT_{name.upper()})"
