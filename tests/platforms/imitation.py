"""Makes a Python on Linux look like one on macOS or Windows. `conftest.py` has every process load it.

Most of it is shown to mpb-dist's own code alone, since the standard library and numpy are still Linux's.
"""

import builtins
import errno
import multiprocessing
import os
import resource
import select
import signal
import socket
import subprocess
import sys
import time
import types
from contextlib import suppress
from pathlib import Path

OURS = ("mpb_dist", "players", "coordinator")
# By the "Availability" lines of Python's library reference.
LINUX_ONLY = {
    os: "sched_getaffinity sched_setaffinity pidfd_open memfd_create eventfd pipe2 unshare setns getxattr"
    " setxattr waitid O_PATH O_TMPFILE posix_fallocate getresuid",
    resource: "prlimit",
    select: "epoll",
    signal: "SIGRTMIN SIGPWR pidfd_send_signal sigtimedwait",
    socket: "SO_PEERCRED",
    time: "CLOCK_BOOTTIME",
}
UNIX_ONLY = {
    os: "fork forkpty register_at_fork killpg setpgid getpgid getpgrp setsid getsid getuid geteuid getgid"
    " getegid chown fchmod nice wait wait3 wait4 WNOHANG uname sysconf statvfs mkfifo openpty getloadavg"
    " sched_yield set_blocking pread pwrite O_NONBLOCK O_NOFOLLOW O_DIRECTORY O_CLOEXEC posix_spawn",
    select: "poll",
    signal: "SIGKILL SIGHUP SIGALRM SIGPIPE SIGCHLD SIGUSR1 SIGUSR2 SIGQUIT SIGSTOP SIGCONT SIGBUS SIGXCPU"
    " SIGXFSZ alarm setitimer pause pthread_kill pthread_sigmask",
    socket: "AF_UNIX send_fds recv_fds MSG_DONTWAIT",
    time: "tzset clock_gettime clock_gettime_ns",
}
UNIX_MODULES = ("fcntl", "grp", "posix", "pty", "pwd", "readline", "resource", "termios", "tty")
LINUX_FOLDERS = ("/proc/", "/sys/", "/dev/shm/")
_real_stat, _frame = os.stat, sys._getframe
_shown = {}


def macos(preload):
    if os.environ.get("LD_PRELOAD") != preload:  # the launcher passes no such variable on
        os.execve(sys.executable, sys.orig_argv, os.environ | {"LD_PRELOAD": preload})
    _show(sys, platform="darwin")
    _lack(LINUX_ONLY)


def windows(*, named):
    """Unless `named`, it still calls itself Linux, so that only code that asks for a feature gets by."""
    import asyncio

    import zmq

    if named:
        _show(sys, platform="win32")
        _show(os, name="nt")
        _show(subprocess, CREATE_NO_WINDOW=0, CREATE_NEW_PROCESS_GROUP=0)
    _lack(LINUX_ONLY, UNIX_ONLY)
    has, load, start = zmq.has, builtins.__import__, subprocess.Popen.__init__
    zmq.has = lambda feature: feature != "ipc" and has(feature)

    def load_portable(name, *rest, **named):
        if name in UNIX_MODULES and _ours(_frame(1)):
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
        return load(name, *rest, **named)

    def start_portably(self, *rest, process_group=None, start_new_session=False, **named):
        assert not named.get("pass_fds") and not named.get("preexec_fn"), "not supported on Windows"
        start(self, *rest, **named)

    def unsupported(*_):
        raise NotImplementedError

    builtins.__import__, subprocess.Popen.__init__ = load_portable, start_portably
    asyncio.SelectorEventLoop.add_reader = asyncio.SelectorEventLoop.add_signal_handler = unsupported
    sys.modules["tornado"] = None  # with which pyzmq would get around that
    sys.addaudithook(_keep_file_rules)


def _ours(frame):
    spec = frame.f_globals.get("__spec__")
    return spec is not None and spec.name.partition(".")[0] in OURS


class _Imitated(types.ModuleType):
    def __getattribute__(self, name):
        if (self, name) not in _shown or not _ours(_frame(1)):
            return super().__getattribute__(name)
        if _shown[self, name] is None:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return _shown[self, name]


def _show(module, **values):
    """None stands for a name that the module lacks."""
    _shown.update({(module, name): value for name, value in values.items()})
    module.__class__ = _Imitated


def _lack(*tables):
    for table in tables:
        for module, names in table.items():
            _show(module, **dict.fromkeys(names.split()))

    multiprocessing.context._default_context._default_context = multiprocessing.get_context("spawn")

    def refuse(path):
        if isinstance(path, str | os.PathLike) and f"{os.fspath(path)}/".startswith(LINUX_FOLDERS):
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), os.fspath(path))

    def hook(event, arguments):
        if event in ("open", "os.listdir", "os.scandir", "os.mkdir"):
            refuse(arguments[0])

    sys.addaudithook(hook)
    os.stat = lambda path, **named: refuse(path) or _real_stat(path, **named)


def _keep_file_rules(event, arguments):
    """Those of Windows, where a process without special rights also makes no symbolic link."""
    if event == "os.symlink":
        raise OSError(errno.EINVAL, "a required privilege is not held by the client")
    named = arguments[: {"open": 1, "os.mkdir": 1, "os.rename": 2}.get(event, 0)]
    for path in (os.fsdecode(each) for each in named if not isinstance(each, int)):
        if set(path) & set('<>:"|?*'):
            raise OSError(errno.EINVAL, "the file name is incorrect", path)
    count = {"os.remove": 1, "os.rmdir": 1, "os.rename": 2}.get(event, 0)
    for path, folder in zip(arguments[:count], arguments[count:], strict=False):
        start = Path(f"/proc/self/fd/{folder}").readlink() if folder >= 0 else ""
        place = os.path.realpath(Path(start, os.fsdecode(path)))
        if any(f"{held}/".startswith(f"{place}/") for held in _in_use()):
            raise PermissionError(errno.EACCES, "it is being used by another process", path)


def _in_use():
    """The open files and working folders of this session's processes. The two slashes get past `_lack`."""
    for pid in filter(str.isdigit, os.listdir("//proc")):  # noqa: PTH208
        with suppress(OSError):
            if os.getsid(int(pid)) == os.getsid(0):
                for link in (Path("//proc", pid, "cwd"), *Path("//proc", pid, "fd").iterdir()):
                    with suppress(OSError):
                        if link.name == "cwd" or link.is_file():
                            yield os.readlink(link)  # noqa: PTH115
