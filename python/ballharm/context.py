"""Devices, and the lifetime of everything that the C library holds on them."""

import atexit
import ctypes
import os
import threading
import warnings
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ._native import TYPES, ForkedError, check, fields, last_error, library

_SINGLE = 1
_noticed: set[bytes] = set()


@dataclass(frozen=True)
class Device:
    """An OpenCL device. Pass it, or its ``id``, as a plan's ``device``."""

    id: str
    name: str
    platform: str
    driver: str
    memory: int
    largest_buffer: int
    compute_units: int
    is_gpu: bool
    has_double: bool

    def problem(self) -> str | None:
        """Why the device is unusable and what to install, or None. It compiles the kernels to find out."""
        return last_error() if library.bh_try_device(self.id.encode(), _SINGLE) else None


def describe(info: Any) -> Device:
    return Device(**fields(info) | {"is_gpu": bool(info.is_gpu), "has_double": bool(info.has_double)})


def devices() -> list[Device]:
    """Every OpenCL device of this machine."""
    found, count = (TYPES["bh_device_info"] * 64)(), ctypes.c_size_t()
    check(library.bh_list_devices(len(found), found, ctypes.byref(count)))
    return [describe(info) for info in found[: count.value]]


def thread_limit() -> int:
    """How many threads compute at once, by the affinity mask, the cgroup's quota and $BALLHARM_THREADS."""
    return int(library.bh_thread_limit())


def set_default_device(device: str | Device) -> None:
    """Makes ``device`` that of the plans that name none, in this process and its children."""
    os.environ["BALLHARM_DEVICE"] = device.id if isinstance(device, Device) else device


def _destroy(destroy: Callable[[Any], None], pointer: ctypes.c_void_p, lock: Any, process: int) -> None:
    # At exit a daemon thread may still be inside a call. Its handle is then left alone.
    if process == os.getpid() and lock.acquire(timeout=5):
        destroy(pointer)
        pointer.value = None
        lock.release()


class Handle:
    """A C handle, destroyed with this object or at exit. ``with handle as pointer`` locks it."""

    def __init__(
        self, create: Callable[[Any], int], destroy: Callable[[Any], None], parent: "Handle | None" = None
    ):
        self._pointer = ctypes.c_void_p()
        self._lock: Any = parent._lock if parent else threading.RLock()
        self._process = os.getpid()
        self._children: weakref.WeakKeyDictionary[Any, Handle] = weakref.WeakKeyDictionary()
        check(create(ctypes.byref(self._pointer)))
        self.close = weakref.finalize(self, _destroy, destroy, self._pointer, self._lock, self._process)
        _handles.add(self)

    def child(
        self, owner: Any, create: Callable[[Any, Any], int], destroy: Callable[[Any], None]
    ) -> "Handle":
        """What ``create(pointer, out)`` makes once for ``owner``. It lasts while that and this do."""
        with self as pointer:
            if owner not in self._children:
                self._children[owner] = Handle(lambda out: create(pointer, out), destroy, self)
            return self._children[owner]

    def __enter__(self) -> ctypes.c_void_p:
        # This comes before the lock, which a thread of the parent may have held at the fork.
        if self._process != os.getpid():
            raise ForkedError(
                "OpenCL does not survive fork, and this plan was made before the process was forked: use "
                'multiprocessing.get_context("spawn"), or Dask'
            )
        self._lock.acquire()
        return self._pointer

    def __exit__(self, *_: object) -> None:
        self._lock.release()


_handles: "weakref.WeakSet[Handle]" = weakref.WeakSet()


def open_context(device: Any, precision: int) -> Handle:
    """A context on a device as bh_context_create_for picks it, or on a PyOpenCL queue."""
    if hasattr(device, "int_ptr"):
        return Handle(
            lambda out: library.bh_context_from_queue(device.int_ptr, out), library.bh_context_destroy
        )
    name = None if device is None else device.encode()
    context = Handle(
        lambda out: library.bh_context_create_for(name, precision, out), library.bh_context_destroy
    )
    with context as pointer:
        if (notice := library.bh_context_notice(pointer)) and notice not in _noticed:
            _noticed.add(notice)
            warnings.warn(notice.decode(errors="replace"), stacklevel=1)
    return context


@atexit.register
def _shut_down() -> None:
    for handle in list(_handles):
        handle.close()
    # That tears clFFT down, so it waits for the process's own exit: other objects may hold clFFT plans.
    ctypes.CDLL(None)["__cxa_atexit"](library.bh_shutdown, None, None)
