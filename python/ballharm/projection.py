"""Images of a volume, and the adjoint of that. ``Plan`` has these methods. See docs/reconstruction.md."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import filled, place_of
from ._engine import Engine
from ._native import check, library
from ._views import Stack, Views
from .context import Handle


class Projector:
    """A volume, prepared on a plan's device for many calls of ``project``. ``Plan.projector`` makes it."""

    def __init__(self, plan: "Projecting", volume: Any) -> None:
        self._plan = plan
        self._volume = plan._projected_volume(volume).copy()
        self._loaded: Handle | None = None
        self._handle()

    def __reduce__(self) -> tuple[Any, ...]:
        return Projector, (self._plan, self._volume)

    def load(self, volume: Any) -> None:
        """Takes another ``volume``, (N, N, N), into the same memory on the device."""
        previous, self._volume, self._loaded = self._volume, self._plan._projected_volume(volume).copy(), None
        try:
            self._handle()
        except ValueError:
            self._volume = previous
            raise

    def _handle(self) -> Handle:
        place = place_of(self._volume)
        with self._plan._locked("project", place.queue):
            handle = self._plan._handles(place.queue)[1].child(
                self, library.bh_projector_create, library.bh_projector_destroy
            )
            if handle is not self._loaded:
                with handle as pointer:
                    check(
                        place.call("projector_load", [pointer, *place.address(self._volume)], [self._volume])
                    )
                self._loaded = handle
        return handle


class Projecting(Engine):
    def _projected_volume(self, volume: Any) -> Any:
        batch = self._volumes(volume)
        if batch.is_complex:
            raise TypeError("the volume is complex, and projection takes real values")
        if batch.leading:
            raise ValueError(f"the volume has shape {batch.array.shape}: it must be one volume")
        return batch.array

    def projector(self, volume: Any) -> Projector:
        """Prepares ``volume``, (N, N, N), once for many calls of ``project``."""
        if isinstance(volume, Projector):
            return volume if volume._plan is self else Projector(self, volume._volume)
        return Projector(self, volume)

    def project(
        self, volume: Any, matrices: Any, origins: ArrayLike | None = None, ctf: Any = None, out: Any = None
    ) -> Any:
        """The images, (..., N, N), of ``volume``: (N, N, N), or a ``Projector``.

        They are indexed [x, y], or [y, x] with ``axes="zyx"``. ``matrices`` are the rotations Q, (..., 3, 3)
        or a SciPy Rotation, and an image sums f(Q x) over z. ``origins``, (..., 2), are x and y in pixels,
        and move an image the opposite way. ``ctf`` is a ``Ctf``, or its values at the frequencies of
        ``numpy.fft.fft2`` or ``rfft2`` of an image, for all images or for each.
        """
        ready = self.projector(volume) if isinstance(volume, Projector) else None
        source = ready._volume if ready else self._projected_volume(volume)
        place = place_of(source)
        views = Views(self, place, matrices, origins, ctf)
        result = place.result((*views.leading, self.size, self.size), self.dtype, out, source)
        for span in views.spans():
            with views.chunk(*span) as chunk:
                last = [*chunk.transfer, *place.address(result, chunk.first * self.size**2)]
                arrays = [source, result, *chunk.arrays]
                if ready is None:
                    check(place.call("project", [chunk.views, *place.address(source), *last], arrays))
                    continue
                with ready._handle() as projector:
                    check(place.call("projector_project", [projector, chunk.views, *last], arrays))
        return filled(out, result)

    def backproject(
        self, images: Any, matrices: Any, origins: ArrayLike | None = None, ctf: Any = None, out: Any = None
    ) -> Any:
        """The adjoint of ``project``: one volume, (N, N, N), from all the ``images``, (..., N, N).

        ``matrices``, ``origins`` and ``ctf`` are as there.
        """
        place = place_of(images)
        stack = Stack(self, "the array of images", images, place)
        views = Views(self, place, matrices, origins, ctf, stack)
        result = place.result((self.size,) * 3, self.dtype, out, stack._array)
        for span in views.spans():
            with views.chunk(*span) as chunk:
                given, part = stack.chunk(*span), np.empty_like(result) if chunk.first else result
                arguments = [chunk.views, *place.address(given), *chunk.transfer, *place.address(part)]
                check(place.call("backproject", arguments, [given, part, *chunk.arrays]))
            if part is not result:
                result += part
        return filled(out, result)

    def project_gradients(
        self, volume: Any, images: Any, matrices: Any, origins: ArrayLike | None = None, ctf: Any = None
    ) -> Any:
        """The derivatives of each of ``images`` times its projection, summed over its pixels, as (..., 4, 2).

        The first three rows are by the first two columns of ``matrices``, whose third has no effect. The last
        is by ``origins``. ``volume`` and ``ctf`` are as in ``project``.
        """
        ready = self.projector(volume)
        place = place_of(ready._volume)
        stack = Stack(self, "the array of images", images, place)
        views = Views(self, place, matrices, origins, ctf, stack)
        result = place.empty((*views.leading, 4, 2), self.dtype)
        for span in views.spans():
            with views.chunk(*span) as chunk, ready._handle() as projector:
                given = stack.chunk(*span)
                arguments = [projector, chunk.views, *place.address(given), *chunk.transfer]
                arguments += place.address(result, 8 * chunk.first)
                check(place.call("projector_gradients", arguments, [given, result, *chunk.arrays]))
        return result
