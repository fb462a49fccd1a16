"""Fitting volumes to a reference, and moving them. ``Plan`` has these methods."""

import ctypes
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import Host, as_array, place_of
from ._engine import Batch, Engine
from ._native import MAX_PLACEMENTS, NOISES, SEARCHES, as_int, check, library, new
from ._settings import positive
from .context import Handle
from .results import CONFIDENCE, POSE, Alignment, Pose, as_matrices, from_records


def _address(array: NDArray[Any] | None) -> int | None:
    return None if array is None else array.ctypes.data


def _tilts(wedge: Any) -> NDArray[np.float64] | None:
    """The wedge if it is a pair of angles."""
    is_pair = wedge is not None and place_of(wedge).queue is None and as_array(wedge).shape == (2,)
    return as_array(wedge, np.float64).copy() if is_pair else None


def as_poses(matrix: Any, shift: ArrayLike | None) -> NDArray[Any]:
    matrices, shifts = as_matrices(matrix), as_array(np.zeros(3) if shift is None else shift, np.float64)
    if shifts.shape[-1:] != (3,):
        raise ValueError(f"the shift has shape {shifts.shape}: expected (..., 3)")
    poses = np.zeros(np.broadcast_shapes(matrices.shape[:-2], shifts.shape[:-1]), POSE)
    poses["matrix"], poses["shift"] = matrices, shifts
    return poses


def _for_each(poses: NDArray[Any], batch: Batch) -> NDArray[Any]:
    if np.broadcast_shapes(poses.shape, batch.leading) != batch.leading:
        raise ValueError(f"there are {poses.shape} poses for a batch of {batch.leading}")
    return np.broadcast_to(poses, batch.leading).flatten()


def _as_starts(start: Any, batch: Batch) -> NDArray[Any]:
    """Two matrices could pass for a matrix and three shifts, but only one reading suits a batch."""
    if isinstance(start, Pose | Alignment):
        return _for_each(as_poses(start.matrix, getattr(start, "shift", None)), batch)
    if isinstance(start, tuple | list) and len(start) == 2:
        try:
            return _for_each(as_poses(*start), batch)
        except ValueError:
            if np.shape(start[0]) != np.shape(start[1]):
                raise
    alone = isinstance(start, tuple | list) and len(start) == 1
    return _for_each(as_poses(start[0] if alone else start, None), batch)


def _weighted(batch: Batch, weights: Batch | None, first: int, count: int) -> list[Any]:
    """The C arguments for some of the volumes: their count, their place, and the same of their weights."""
    each, start, address = len(weights or ()) > 1, first * batch.item_size, batch.place.address
    sets = count if each else weights is not None
    return [count, *address(batch.array, start), sets, *address((weights or batch).array, start * each)]


def _fit_options(noise: str | ArrayLike, search: str, tilts: Any, **members: Any) -> Any:
    """They keep alive the arrays that they point to."""
    power = None if isinstance(noise, str) else as_array(noise, np.float64).copy()
    if noise not in NOISES if power is None else power.ndim != 1:
        raise ValueError("noise must be 'auto', 'white', or a list of the noise's power in each shell")
    if search not in SEARCHES:
        raise ValueError(f"search is {search!r}: it must be one of {', '.join(SEARCHES)}")
    options = new("fit_options", search=SEARCHES.index(search), wedge=_address(tilts), **members)
    if power is None:
        options.noise = noise == "white"
    else:
        options.noise_power, options.noise_shells = _address(power), len(power)
    options.arrays = power, tilts
    return options


class Reference:
    """A reference, prepared on a plan's device for many fits. ``Plan.reference`` makes it."""

    def __init__(
        self, plan: "Fitter", volume: Any, settings: dict[str, Any], defaults: dict[str, Any]
    ) -> None:
        self._plan, self._volume, self._settings, self._defaults = plan, volume, settings, defaults

    def __reduce__(self) -> tuple[Any, ...]:
        return Reference, (self._plan, self._volume, self._settings, self._defaults)

    def _options(self) -> Any:
        given = self._settings
        return new(
            "reference_options",
            max_shift=given["max_shift"],
            bandlimit=given["bandlimit"],
            mask=_address(given["mask"]),
            wedge=_address(given["tilts"]),
            weights=_address(given["weights"]),
        )

    def _create(self, plan: Any, queue: Any, out: Any) -> int:
        options, volume = self._options(), self._volume
        check(library.bh_plan_set_values(plan, False))
        place = place_of(volume)
        if place.queue is None or queue is None:
            on_host = volume if place.queue is None else volume.get()
            return int(library.bh_reference_create(plan, on_host.ctypes.data, ctypes.byref(options), out))
        volume.finish()
        return int(
            library.bh_reference_from_buffer(
                plan, *place.address(volume), ctypes.byref(options), out, 0, None
            )
        )

    def _handle(self, queue: Any) -> Handle:
        return self._plan._handles(queue)[1].child(
            self, lambda plan, out: self._create(plan, queue, out), library.bh_reference_destroy
        )


class Fitter(Engine):
    def _real_volumes(self, name: str, data: Any, place: Host | None = None) -> Batch:
        batch = self._batch(name, data, (self.size,) * 3, place=place)
        if batch.is_complex:
            raise TypeError(f"{name} is complex, and fitting and moving take real values")
        return batch

    def _one_volume(self, name: str, data: Any, place: Host | None = None) -> Any:
        """A copy, which later changes to the caller's array leave alone."""
        batch = self._real_volumes(name, data, place)
        if len(batch) != 1:
            raise ValueError(f"{name} has shape {batch.array.shape}: it must be one volume")
        return batch.array.copy()

    def _on_host(self, name: str, data: Any) -> NDArray[Any]:
        """Likewise, from any place."""
        return np.asarray(self._one_volume(name, data if place_of(data).queue is None else data.get()))

    def reference(
        self,
        volume: Any,
        max_shift: float | None = None,
        mask: ArrayLike | None = None,
        wedge: Any = None,
        reference_wedge: ArrayLike | None = None,
        mirror: bool = False,
        *,
        invert: bool = False,
        bandlimit: float | None = None,
    ) -> Reference:
        """Prepares ``volume``, (N, N, N), once for many calls of ``fit``.

        ``max_shift`` is in voxels, and N / 4 by default. ``mask``, (N, N, N), says how much each voxel
        counts. ``reference_wedge`` is what was measured of the volume, in a form of ``wedge``. ``bandlimit``
        is the highest root compared. ``wedge``, ``mirror`` and ``invert`` serve those calls as defaults.
        """
        ready = self._reference(volume, max_shift, mask, reference_wedge, bandlimit)
        ready._defaults = {"wedge": wedge, "mirror": mirror, "invert": invert}
        ready._handle(place_of(volume).queue)
        return ready

    def _reference(
        self, volume: Any, max_shift: float | None, mask: Any, reference_wedge: Any, bandlimit: float | None
    ) -> Reference:
        """It is prepared at its first use."""
        if max_shift is not None and not max_shift >= 0:
            raise ValueError(f"max_shift is {max_shift}: it cannot be negative, and None means N / 4")
        tilts = _tilts(reference_wedge)
        settings = {
            "max_shift": -1 if max_shift is None else max_shift,
            "bandlimit": positive("bandlimit", bandlimit),
            "mask": None if mask is None else self._one_volume("the mask", mask, Host()),
            "tilts": tilts,
            "weights": None
            if reference_wedge is None or tilts is not None
            else self._one_volume("reference_wedge, unless it is two angles,", reference_wedge, Host()),
        }
        defaults = {"wedge": None, "mirror": False, "invert": False}
        return Reference(self, self._one_volume("the reference", volume), settings, defaults)

    def _weights(self, wedge: Any, batch: Batch) -> Batch | None:
        if wedge is None or _tilts(wedge) is not None:
            return None
        weights = self._real_volumes(
            "wedge, unless it is two angles,", self._beside(batch, wedge), batch.place
        )
        if len(weights) != 1 and weights.leading != batch.leading:
            raise ValueError(f"there are {weights.leading} sets of weights for a batch of {batch.leading}")
        return weights

    def fit(
        self,
        volumes: Any,
        reference: Any,
        max_shift: float | None = None,
        mask: ArrayLike | None = None,
        wedge: Any = None,
        reference_wedge: ArrayLike | None = None,
        mirror: bool = False,
        *,
        invert: bool = False,
        bandlimit: float | None = None,
        start: Any = None,
        max_angle: float = math.radians(15),
        noise: str | ArrayLike = "auto",
        search: str = "auto",
        part: bool = False,
        placements: int | None = None,
        premultiplied: bool = False,
        free_axis: bool = False,
        flip_axis: bool = False,
    ) -> Pose:
        """The rotation and shift that best take each of the ``volumes``, (..., N, N, N), onto ``reference``.

        That is a Reference, or else a volume with ``max_shift``, ``mask``, ``reference_wedge`` and
        ``bandlimit`` as in ``Plan.reference``. ``wedge`` is the lowest and highest tilt in degrees, or
        weights in ``numpy.fft.fftn``'s order, (N, N, N) or one set for each volume. ``mirror`` tries the
        other hand too, and ``invert`` says that the volumes have the opposite contrast. ``premultiplied``
        says that they were multiplied by their weights once more.

        With ``start``, only rotations within ``max_angle`` of it are searched, in radians and not degrees. It
        is a Pose, an Alignment, matrices as ``move`` takes them, or a pair of those and shifts. With
        ``free_axis``, any rotation about the reference's z axis may follow it, and with ``flip_axis`` too,
        that axis may point the other way.

        ``noise`` is "auto", "white", or the noise's power in each shell. ``search`` is "quick", "exhaustive",
        or "auto" for the second where the first leaves doubt. With ``part``, each volume is a part of the
        reference, such as a subunit. ``mask`` is then round the part, and ``max_shift`` (default N / 2) is
        how far its centre may go from the box's. ``placements`` implies it, and gives so many, along a
        further axis.
        """
        batch = self._real_volumes("the volume", volumes)
        if not isinstance(reference, Reference):
            reference = self._reference(reference, max_shift, mask, reference_wedge, bandlimit)
        elif any(value is not None for value in (max_shift, mask, reference_wedge, bandlimit)):
            raise ValueError(
                "give max_shift, mask, reference_wedge and bandlimit when the reference is prepared"
            )
        elif reference._plan._settings != self._settings:
            raise ValueError("the reference was prepared by a plan with other settings")
        defaults, place = reference._defaults, batch.place
        wedge = defaults["wedge"] if wedge is None else wedge
        tilts, weights = _tilts(wedge), self._weights(wedge, batch)
        starts = None if start is None else _as_starts(start, batch)
        options = _fit_options(
            noise,
            search,
            tilts,
            mirror=bool(mirror or defaults["mirror"]),
            invert=bool(invert or defaults["invert"]),
            max_angle=max_angle,
            premultiplied=bool(premultiplied),
            free_axis=bool(free_axis),
            flip_axis=bool(flip_axis),
        )
        if part or placements is not None:
            return self._fit_parts(batch, weights, starts, reference, options, placements)
        sure = np.zeros(len(batch), CONFIDENCE)
        found, held = np.zeros(len(batch), POSE), reference._handle(place.queue)
        for first, count in batch.chunks(batch.item_size, 32 if batch.item_size < 2**19 else 1):
            options.starts = None if starts is None else starts[first:].ctypes.data
            options.confidences = sure[first:].ctypes.data
            arguments = (
                *_weighted(batch, weights, first, count),
                ctypes.byref(options),
                _address(found[first:]),
            )
            with reference._plan._locked(None, place.queue), held as target:
                check(place.call("fit", [target, *arguments], [batch.array, (weights or batch).array]))
        return from_records(Pose, found.reshape(batch.leading), sure.reshape(batch.leading))

    def _fit_parts(
        self,
        batch: Batch,
        weights: Batch | None,
        starts: Any,
        whole: Reference,
        options: Any,
        placements: int | None,
    ) -> Pose:
        count = 1 if placements is None else as_int("placements", placements)
        if not 1 <= count <= MAX_PLACEMENTS:
            raise ValueError(f"placements is {count}: it must be from 1 to {MAX_PLACEMENTS}")
        found, sure = np.zeros((len(batch), count), POSE), np.zeros((len(batch), count), CONFIDENCE)
        volume, limits = self._on_host("the reference", whole._volume), whole._options()
        parts, sets = (each.array.reshape(-1, *(self.size,) * 3) for each in (batch, weights or batch))
        for i in range(len(batch)):
            part = self._on_host("the part", parts[i])
            own = None if weights is None else self._on_host("the weights", sets[i % len(sets)])
            options.starts = None if starts is None else starts[i:].ctypes.data
            options.confidences = sure[i].ctypes.data
            arguments = *map(_address, (part, own, volume)), *map(ctypes.byref, (limits, options))
            with self._locked(None) as plan:
                check(library.bh_fit_part(plan, *arguments, count, found[i].ctypes.data))
        shape = batch.leading if placements is None else (*batch.leading, count)
        return from_records(Pose, found.reshape(shape), sure.reshape(shape))

    def _advice(
        self, volumes: Any, reference: Reference, wedge: Any, noise: str, search: str, **flags: bool
    ) -> Any:
        """The bh_advice for a few volumes in host memory."""
        batch, advice = self._real_volumes("the volume", volumes, Host()), new("advice")
        tilts, weights = _tilts(wedge), self._weights(wedge, batch)
        options = _fit_options(noise, search, tilts, **flags)
        arrays = _weighted(batch, weights, 0, len(batch))
        with self._locked(None), reference._handle(None) as target:
            check(library.bh_fit_advice(target, *arrays, *map(ctypes.byref, (options, advice))))
        return advice

    def move(self, volumes: Any, matrix: Any, shift: ArrayLike | None = None, out: Any = None) -> Any:
        """x -> volume(Q^-1 (x - shift)) over the whole box, for ``volumes``, (..., N, N, N).

        ``matrix`` is Q, (..., 3, 3) or a SciPy Rotation, and ``shift`` is (..., 3) as x, y, z in voxels. Both
        broadcast against the batch.
        """
        batch, poses = self._real_volumes("the volume", volumes), as_poses(matrix, shift)
        leading = np.broadcast_shapes(batch.leading, poses.shape)
        if leading != batch.leading and batch.place.queue is None:
            batch = self._real_volumes("the volume", np.broadcast_to(batch.array, leading + (self.size,) * 3))
        poses = _for_each(poses, batch)
        matrices, shifts = poses["matrix"].copy(), poses["shift"].copy()
        return self._run(
            "move",
            "move",
            batch,
            (self.size,) * 3,
            out,
            complex_result=False,
            in_place=True,
            after=lambda first, count: (count, matrices[first:].ctypes.data, shifts[first:].ctypes.data),
        )
