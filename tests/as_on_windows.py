"""Makes Python treat processes as it does on Windows.

The product takes its Windows branches, against stand-ins for the calls that those make.
"""

import ctypes
import importlib.util
import os
import select
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace


def peek_named_pipe(handle):
    pipe = select.poll()
    pipe.register(handle, select.POLLHUP)
    if pipe.poll(0):
        raise BrokenPipeError


def set_priority_class(process, priority_class):
    assert (process.value, priority_class) == (ctypes.c_void_p(-1).value, 0x4000)
    os.setpriority(os.PRIO_PROCESS, 0, 19)


def load_as_on_windows(name):
    """Load one module of the library, without the rest, and tell it alone that this is Windows."""
    folder = Path(importlib.util.find_spec("streamproc").origin).parent
    spec = importlib.util.spec_from_file_location(f"streamproc.{name}", folder / f"{name}.py")
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.sys, module.select = SimpleNamespace(platform="win32"), None


def simulate():
    """Call this as a process starts. It cannot be undone."""
    del os.nice
    os.kill = lambda pid, _, kill=os.kill: kill(pid, signal.SIGKILL)  # `terminate` calls this too
    ctypes.windll = SimpleNamespace(kernel32=SimpleNamespace(SetPriorityClass=set_priority_class))
    assert not subprocess._mswindows  # settled on import, before the stand-ins could mislead it
    sys.modules["_winapi"] = SimpleNamespace(PeekNamedPipe=peek_named_pipe)
    sys.modules["msvcrt"] = SimpleNamespace(get_osfhandle=lambda descriptor: descriptor)
    load_as_on_windows("lifeline")
    load_as_on_windows("machine")
