"""What the machine offers, and how to ask for it on each system."""

import os
import sys

_BELOW_NORMAL_PRIORITY_CLASS = 0x4000  # Windows
_THIS_PROCESS = -1  # the handle that stands for the caller on Windows


def usable_cores() -> int:
    """The cores that this process may run on, which in a container can be fewer than there are."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def lower_priority() -> None:
    """Let other processes have the cores first."""
    if sys.platform == "win32":
        import ctypes

        process = ctypes.c_void_p(_THIS_PROCESS)
        ctypes.windll.kernel32.SetPriorityClass(process, _BELOW_NORMAL_PRIORITY_CLASS)
    else:
        os.nice(10)
