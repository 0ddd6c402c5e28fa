"""What the machine offers, and how to ask for it on each system."""

import contextlib
import os
import sys

_BELOW_NORMAL_PRIORITY_CLASS = 0x4000  # Windows
_THIS_PROCESS = -1  # the handle that stands for the caller on Windows


def usable_cores() -> int:
    """The cores that this process may run on, which in a container can be fewer than there are."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def allow_open_files(count: int) -> None:
    """Raise this process's limit on open files to `count`, or as near as the system lets it."""
    if sys.platform != "win32":  # where the limit is in the thousands, and fixed
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = count if hard == resource.RLIM_INFINITY else min(count, hard)
        if soft != resource.RLIM_INFINITY and soft < wanted:
            with contextlib.suppress(ValueError, OSError):  # macOS has a ceiling of its own
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def lower_priority() -> None:
    """Let other processes have the cores first."""
    if sys.platform == "win32":
        import ctypes

        process = ctypes.c_void_p(_THIS_PROCESS)
        ctypes.windll.kernel32.SetPriorityClass(process, _BELOW_NORMAL_PRIORITY_CLASS)
    else:
        os.nice(10)
