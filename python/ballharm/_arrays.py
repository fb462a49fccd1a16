"""Where a call's arrays live: in NumPy on the host, or in PyOpenCL on the caller's queue."""

import contextlib
import ctypes
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._native import library

_DLPACK_ON_HOST = (1, 3, 11)  # the CPU, and memory pinned by CUDA or ROCm


def as_array(data: Any, dtype: Any = None) -> NDArray[Any]:
    """As ``numpy.asarray``, but also for arrays that offer nothing but DLPack."""
    if hasattr(data, "__dlpack__") and not isinstance(data, np.ndarray):
        if data.__dlpack_device__()[0] in _DLPACK_ON_HOST:
            # Some arrays are of a kind that DLPack cannot carry, and still convert by themselves.
            with contextlib.suppress(
                *((BufferError, RuntimeError, TypeError) if hasattr(data, "__array__") else ())
            ):
                data = np.from_dlpack(data)
        elif not hasattr(data, "__array__"):
            raise TypeError(f"the {type(data).__name__} is not in host memory: copy it there first")
    return np.asarray(data, dtype)


def whole_spectrum(half: NDArray[Any], axes: int) -> NDArray[Any]:
    """From an even function's values as ``rfftn`` lays out its last ``axes``, to those as ``fftn`` does."""
    size = half.shape[-2]
    rest = half[..., (size - 1) // 2 : 0 : -1]
    for axis in range(-axes, -1):
        rest = rest.take(-np.arange(size), axis)
    return np.concatenate([half, rest], -1)


def filled(out: Any, result: Any) -> Any:
    if out is not None and result is not out:
        out[...] = result
    return result if out is None else out


class Host:
    """NumPy arrays, through the host-memory calls."""

    queue: Any = None
    piece_size: float = 2**24
    """A batch goes in chunks of about this many elements, so that Ctrl-C is seen between them."""

    def accept(self, name: str, data: Any) -> Any:
        if _is_on_device(data):
            raise TypeError(f"{name} is a PyOpenCL array, and the call's first array is not")
        array = as_array(data)
        if array.dtype.kind not in "biufc":
            raise TypeError(f"{name} must hold numbers, not {array.dtype}")
        return array

    def convert(self, name: str, array: Any, dtype: np.dtype[Any]) -> Any:
        return np.require(array, dtype, ("C", "A"))

    def empty(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
        return np.empty(shape, dtype)

    def upload(self, array: Any) -> Any:
        return array

    def columns(self, array: Any, first: int, count: int) -> Any:
        """``array[..., first : first + count]`` of a contiguous array."""
        return array[..., first : first + count]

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

    def result(
        self, shape: tuple[int, ...], dtype: np.dtype[Any], out: Any, source: Any, in_place: bool = False
    ) -> Any:
        """The array for a call to write, which ``filled`` then hands back."""
        result = self.empty(shape, dtype) if out is None else self.output(out, source, in_place)
        if result.shape != shape or result.dtype != dtype:
            raise ValueError(
                f"out is {result.dtype} of shape {result.shape}: expected {dtype} of shape {shape}"
            )
        return result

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

    def columns(self, array: Any, first: int, count: int) -> Any:
        """A copy for a batch, since PyOpenCL cannot read a strided array."""
        if array.ndim == 1:
            return array[first : first + count]
        result, size = self.empty((*array.shape[:-1], count), array.dtype), array.dtype.itemsize
        if result.size:
            result.add_event(
                self._opencl.enqueue_copy(
                    self.queue,
                    result.data,
                    array.data,
                    src_origin=(first * size, 0),
                    dst_origin=(0, 0),
                    region=(count * size, result.size // count),
                    src_pitches=(array.shape[-1] * size,),
                    dst_pitches=(count * size,),
                    wait_for=array.events,
                )
            )
        return result

    def output(self, out: Any, source: Any, in_place: bool) -> Any:
        return self.convert("out", self.accept("out", out), out.dtype)

    def address(self, array: Any, offset: int = 0) -> tuple[int, ...]:
        return array.base_data.int_ptr if array.size else 0, array.offset // array.dtype.itemsize + offset

    def call(self, name: str, arguments: list[Any], arrays: list[Any]) -> int:
        events = [event for array in arrays for event in array.events]
        waits = (ctypes.c_void_p * len(events))(*(event.int_ptr for event in events))
        if hasattr(library, f"bh_{name}_buffers"):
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
