"""One volume in every form that the command reads, written with no help from ballharm.

As a script, it writes the fuzzers' seeds: forms.py mrc|em|npy|npz FOLDER
"""

import bz2
import gzip
import io
import struct
import sys
from pathlib import Path

import numpy as np

MODES = {0: "i1", 1: "i2", 2: "f4", 4: "c8", 6: "u2", 12: "f2"}
EM_TYPES = {1: "i1", 2: "i2", 4: "i4", 5: "f4", 8: "c8", 9: "f8", 10: "c16"}
IMOD = 1146047817


def mrc(
    volume,
    mode=2,
    endian="<",
    axes=(1, 2, 3),
    voxel=2.0,
    start=(0, 0, 0),
    origin=(0, 0, 0),
    angles=(90, 90, 90),
    group=1,
    extended=0,
    stamp=None,
    identifier=b"MAP ",
    imod_flags=None,
    stored=None,
    words=None,
):
    """`volume` is [x, y, z], or a stack. `start` is in X, Y, Z. `words` overrides header integers."""
    box, order = volume.shape[-3:], [axis - 1 for axis in axes]
    data = np.concatenate([one.transpose(order[::-1]) for one in volume.reshape(-1, *box)])
    head = bytearray(1024)
    struct.pack_into(endian + "10i", head, 0, *data.shape[::-1], mode, *(start[axis] for axis in order), *box)
    struct.pack_into(endian + "6f3i3f", head, 40, *np.multiply(box, voxel), *angles, *axes, 7, -7, 99)
    struct.pack_into(endian + "2i", head, 88, group, extended)
    struct.pack_into(
        endian + "3f4s4s",
        head,
        196,
        *origin,
        identifier,
        stamp or {"<": b"DD\0\0", ">": b"\x11\x11\0\0"}[endian],
    )
    if imod_flags is not None:
        struct.pack_into(endian + "2i", head, 152, IMOD, imod_flags)
    for word, value in (words or {}).items():
        struct.pack_into(endian + "i", head, 4 * word, value)
    return (
        bytes(head) + b"\xff" * extended + data.astype(endian + (stored or MODES.get(mode, "f4"))).tobytes()
    )


def em(volume, code=5, endian="<", machine=None):
    head = struct.pack(
        endian + "4b3i", {"<": 6, ">": 3}[endian] if machine is None else machine, 0, 0, code, *volume.shape
    )
    return head.ljust(512, b"\0") + volume.T.astype(endian + EM_TYPES[code]).tobytes()


def npy(array, version=None):
    file = io.BytesIO()
    np.lib.format.write_array(file, np.asanyarray(array), version)
    return file.getvalue()


def npz(save=np.savez, **arrays):
    file = io.BytesIO()
    save(file, **arrays)
    return file.getvalue()


def in_two_streams(compress, data):
    return compress(data[:1100]) + compress(data[1100:])


def mrc_forms(v):
    """`v` holds whole numbers from 0 to 100, which every type stores exactly."""
    permutations = (1, 3, 2), (2, 1, 3), (2, 3, 1), (3, 1, 2), (3, 2, 1)
    return {
        "plain.mrc": mrc(v),
        "UPPER.MAP": mrc(v),
        "tomogram.rec": mrc(v, group=0),
        "no-suffix": mrc(v),
        "emdb.map.gz": gzip.compress(mrc(v)),
        "gzip-in-disguise.ccp4": gzip.compress(mrc(v)),
        "plain-in-disguise.map.gz": mrc(v),
        "bzip2.map.bz2": bz2.compress(mrc(v)),
        "two-streams.gz": in_two_streams(gzip.compress, mrc(v)),
        "two-streams.bz2": in_two_streams(bz2.compress, mrc(v)),
        "padded.mrc.gz": gzip.compress(mrc(v)) + bytes(100),
        **{f"padded-{count}.mrc.bz2": bz2.compress(mrc(v)) + bytes(count) for count in (1, 100, 70000)},
        **{
            f"mode-{mode}{name}.mrc": mrc(v, mode, endian)
            for mode in MODES
            for name, endian in (("", "<"), ("-big", ">"))
        },
        **{f"axes-{a}{b}{c}.map": mrc(v, axes=(a, b, c)) for a, b, c in permutations},
        "imod-signed.mrc": mrc(v, 0, imod_flags=1),
        "imod-unsigned.mrc": mrc(v, 0, imod_flags=0),
        "stamp-4411.mrc": mrc(v, stamp=b"D\x11\0\0"),
        "stamp-spaces.mrc": mrc(v, stamp=b"D   "),
        "stamp-zero.mrc": mrc(v, stamp=bytes(4)),
        "stamp-zero-big.mrc": mrc(v, 0, ">", stamp=bytes(4)),
        "stamp-wrong.mrc": mrc(v, endian=">", stamp=b"DD\0\0"),
        "identifier-nul.mrc": mrc(v, identifier=b"MAP\0"),
        "identifier-none.mrc": mrc(v, identifier=bytes(4)),
        "extended.mrc": mrc(v, extended=163),
        "placed.mrc": mrc(v, start=(1, -2, 3), origin=(4, 5, -6)),
        "cell-zero.mrc": mrc(v, voxel=0, angles=(0, 0, 0)),
        "cell-negative.mrc": mrc(v, voxel=-1),
        "nearly-cubic.mrc": mrc(v, voxel=(2, 2.001, 2)),
        "axes-unset.mrc": mrc(v, words={16: 0, 17: 0, 18: 0}),
        "trailing-bytes.mrc": mrc(v) + b"more",
        "stack-of-one.mrcs": mrc(v, group=401),
    }


def em_forms(v):
    return {
        **{
            f"type-{code}{name}.em": em(v, code, endian)
            for code in EM_TYPES
            for name, endian in (("", "<"), ("-big", ">"))
        },
        "machine-0.em": em(v, endian=">", machine=0),
        "machine-wrong.em": em(v, machine=5),
        "em-in-disguise.mrc": em(v),
        "gzip.em.gz": gzip.compress(em(v)),
    }


def npy_forms(v):
    types = (
        "i1",
        "<i2",
        ">i4",
        "<i8",
        "u1",
        ">u2",
        "<u4",
        ">u8",
        "<f2",
        ">f2",
        ">f4",
        "<f8",
        ">f8",
        "<c8",
        ">c16",
    )
    return {
        **{f"{name.replace('<', 'little-').replace('>', 'big-')}.npy": npy(v.astype(name)) for name in types},
        "version-2.npy": npy(v, (2, 0)),
        "version-3.npy": npy(v, (3, 0)),
        "fortran.npy": npy(np.asfortranarray(v)),
        "batch-of-one.npy": npy(v[None]),
        "gzip.npy.gz": gzip.compress(npy(v)),
    }


def npz_forms(v):
    return {
        "stored.npz": npz(volume=v),
        "deflated.npz": npz(np.savez_compressed, arr_0=np.asfortranarray(v)),
        "with-extras.npz": npz(voxel=1.5, name="spike", volume=v),
    }


def all_forms(v):
    return mrc_forms(v) | em_forms(v) | npy_forms(v) | npz_forms(v)


if __name__ == "__main__":
    small = np.arange(24.0).reshape(2, 3, 4)
    stack = np.array([small, small + 1])
    seeds = {
        "mrc": mrc_forms(small) | {"stack": mrc(stack, group=401)},
        "em": em_forms(small),
        "npy": npy_forms(small)
        | {"stack": npy(np.asfortranarray(stack)), "bare": npy(np.ones((2, 9), complex))},
        "npz": npz_forms(small)
        | {"ours": npz(**np.load(Path(__file__).parents[1] / "data" / "version1.npz"))},
    }
    for name, contents in seeds[sys.argv[1]].items():
        (Path(sys.argv[2]) / name).write_bytes(contents)
