"""Where a call's arrays live: in NumPy on the host, or in PyOpenCL on the caller's queue."""

import ctypes
import sys
from typing import Any

import numpy as np

from ._native import BLOCKING, library


class Host:
    """NumPy arrays, through the host-memory calls."""

    queue: Any = None
    piece_size: float = 2**24
    """A batch goes in pieces of about this many elements, so that Ctrl-C is seen between them."""

    def accept(self, name: str, data: Any) -> Any:
        if _is_on_device(data):
            raise TypeError(f"{name} is a PyOpenCL array, and the call's first array is not")
        array = np.asarray(data)
        if array.dtype.kind not in "biufc":
            raise TypeError(f"{name} must hold numbers, not {array.dtype}")
        return array

    def convert(self, name: str, array: Any, dtype: np.dtype[Any]) -> Any:
        return np.require(array, dtype, ("C", "A"))

    def empty(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
        return np.empty(shape, dtype)

    def upload(self, array: Any) -> Any:
        return array

    def output(self, out: Any, source: Any, in_place: bool) -> Any:
        """``out`` if the library can write there, and otherwise an array to copy from afterwards."""
        if not isinstance(out, np.ndarray) or not out.flags.writeable:
            raise TypeError("out must be a writable NumPy array")
        clear = not np.may_share_memory(out, source) or (in_place and out.ctypes.data == source.ctypes.data)
        return (
            out
            if out.flags.c_contiguous and out.flags.aligned and clear
            else self.empty(out.shape, out.dtype)
        )

    def address(self, array: Any, offset: int = 0) -> tuple[int, ...]:
        return (array.ctypes.data + offset * array.itemsize,)

    def call(self, name: str, arguments: list[Any], arrays: list[Any]) -> int:
        return int(getattr(library, f"bh_{name}")(*arguments))


class OnQueue(Host):
    """PyOpenCL arrays, used where they are and ordered by their events."""

    piece_size = float("inf")

    def __init__(self, queue: Any) -> None:
        if queue is None:
            raise ValueError("the PyOpenCL array has no queue: give it one with array.with_queue(queue)")
        self.queue = queue
        self._opencl = sys.modules["pyopencl"]

    def accept(self, name: str, data: Any) -> Any:
        if not _is_on_device(data):
            raise TypeError(f"{name} must be a PyOpenCL array, as the call's first array is")
        return data

    def convert(self, name: str, array: Any, dtype: np.dtype[Any]) -> Any:
        if array.dtype != dtype or not array.flags.c_contiguous or array.offset % dtype.itemsize:
            raise TypeError(
                f"{name} on the device is never copied, so it must be C-contiguous {dtype}, not {array.dtype}"
                f" with strides {array.strides}"
            )
        if array.size and not hasattr(array.base_data, "int_ptr"):
            raise TypeError(f"{name} must lie in an OpenCL buffer, not in shared virtual memory")
        return array

    def empty(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
        return self._opencl.array.empty(self.queue, shape, dtype)

    def upload(self, array: Any) -> Any:
        return self._opencl.array.to_device(self.queue, array)

    def output(self, out: Any, source: Any, in_place: bool) -> Any:
        return self.convert("out", self.accept("out", out), out.dtype)

    def address(self, array: Any, offset: int = 0) -> tuple[int, ...]:
        return array.base_data.int_ptr if array.size else 0, array.offset // array.dtype.itemsize + offset

    def call(self, name: str, arguments: list[Any], arrays: list[Any]) -> int:
        events = [event for array in arrays for event in array.events]
        waits = (ctypes.c_void_p * len(events))(*(event.int_ptr for event in events))
        if name in BLOCKING:
            return super().call(f"{name}_buffers", [*arguments, len(waits), waits], arrays)
        done = ctypes.c_void_p()
        status = super().call(f"enqueue_{name}", [*arguments, len(waits), waits, ctypes.byref(done)], arrays)
        if status == 0:
            event = self._opencl.Event.from_int_ptr(done.value, False)
            for array in arrays:
                array.add_event(event)
        return status


def _is_on_device(data: Any) -> bool:
    module = sys.modules.get("pyopencl.array")
    return module is not None and isinstance(data, module.Array)


def place_of(data: Any) -> Host:
    return OnQueue(data.queue) if _is_on_device(data) else Host()
