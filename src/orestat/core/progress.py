"""How long work says how far it is, and learns that it must stop."""

from collections.abc import Callable

ReportProgress = Callable[[float], None]
"""Called often with the share that is done, from 0 to 1. It raises if the work must stop."""
KeepAlive = Callable[[], None]
"""The same, for work that cannot tell how far it is."""


def ignore_progress(share: float = 0) -> None:
    pass


def stage(report_progress: ReportProgress, start: float, size: float) -> ReportProgress:
    """For a step that is this much of the whole."""
    return lambda share: report_progress(start + share * size)
