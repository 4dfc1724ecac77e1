"""Having the numerical kernels ready before a worker takes its first part.

A subpackage of the core that has kernels has a module `warmup`, whose `warm_up` calls each once.
"""

import fcntl
import platform
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib import import_module
from multiprocessing import get_context

from llvmlite.binding import get_host_cpu_name

from orestat.core import jit

_WARMUPS = sorted(jit.CORE.glob("*/warmup.py"))
_SUBJECTS = [file.parent.name for file in _WARMUPS]


def _warm_up(subject: str) -> None:
    import_module(f"orestat.core.{subject}.warmup").warm_up()


@contextmanager
def _alone() -> Iterator[None]:
    """Workers that start together on one cache wait for the first of them to fill it."""
    with ExitStack() as stack:
        with suppress(OSError):  # a cache that is read-only, or on a drive without locks
            fcntl.lockf(stack.enter_context((jit.CACHE / "lock").open("w")), fcntl.LOCK_EX)
        yield


def compile_kernels(processes: int, start_method: str, say: Callable[[str], None]) -> None:
    """Fill the cache, unless that has been done. Call it before any thread starts."""
    system = sys.implementation.cache_tag, platform.machine(), get_host_cpu_name()
    receipt = jit.CACHE / "-".join([*system, jit.source_digest(*_WARMUPS)[:20]])
    if receipt.exists():
        return
    say("Compiling the numerical kernels for this processor. Only the first start does this.")
    with _alone():
        if not receipt.exists():
            with get_context(start_method).Pool(min(processes, len(_SUBJECTS))) as pool:
                pool.map(_warm_up, _SUBJECTS, chunksize=1)
            with suppress(OSError):
                receipt.touch()


@cache  # a forked process has its parent's
def load_kernels() -> None:
    for subject in _SUBJECTS:
        _warm_up(subject)
