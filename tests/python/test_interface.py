"""What the headers promise, against what is tested and said."""

import ctypes
import inspect
import re
import subprocess
from pathlib import Path

import ballharm.cryo
import ballharm.dask
import numpy as np
import pytest
from conftest import ROOT

HEADERS = "".join(path.read_text() for path in sorted((ROOT / "include" / "ballharm").glob("*.h")))


def test_every_operation_on_a_batch_is_in_the_one_list():
    batched = set(re.findall(r"bh_status bh_(\w+)\([^)]*(?:size_t batch|bh_views \*views)", HEADERS)) - {
        "profile_batch",
        "fit_advice",
    }
    listed = re.findall(r'\] = \{"(\w+)"', (ROOT / "tools" / "checks" / "operations.c").read_text())
    assert {re.sub("^enqueue_|_buffers$", "", name) for name in batched} == set(listed)


def test_messages_and_docs_name_only_what_exists():
    known = set(re.findall(r"\b(?:bh|BH)_\w+", re.sub(r"/\*.*?\*/", "", HEADERS, flags=re.S)))
    texts = {path: path.read_text() for path in (ROOT / "docs").glob("*.md") if path.name != "development.md"}
    for path in [*(ROOT / "src").rglob("*.c"), *(ROOT / "tools").rglob("*.c")]:
        texts[path] = " ".join(re.findall(r'"(?:\\.|[^"\\\n])*"', path.read_text()))
    texts["the headers"] = HEADERS
    for path, text in texts.items():
        assert "bh_%s" not in text and "bh_default_%s" not in text, path
        assert {name for name in re.findall(r"\b(?:bh|BH)_\w*[^\W_]\b", text)} <= known, path


def test_only_the_description_of_a_device_asks_what_kind_it_is():
    """Choosing a device, and printing its kind, are other matters."""
    sources = [*(ROOT / "src").rglob("*.[ch]"), *(ROOT / "python").rglob("*.py")]
    asking = {path.name for path in sources if re.search(r"is_gpu|CL_DEVICE_TYPE_[CG]PU", path.read_text())}
    assert asking == {"traits.c", "select.c", "select.h", "device_choice.c", "context.py"}


def test_ctypes_has_the_compilers_layouts_and_every_exported_function():
    claims = ["#include <stddef.h>", *(f'#include "{path}"' for path in (ROOT / "include").rglob("*.h"))]
    for name in re.findall(r"typedef struct (\w+) \{", HEADERS):
        kind = ballharm._native.TYPES[name]
        claims.append(f'_Static_assert(sizeof({name}) == {ctypes.sizeof(kind)}, "");')
        for member, _ in kind._fields_:
            place = getattr(kind, member)
            claims.append(f'_Static_assert(offsetof({name}, {member}) == {place.offset}, "");')
            claims.append(f'_Static_assert(sizeof(({name} *)0)->{member} == {place.size}, "");')
    Path("layouts.c").write_text("\n".join(claims))
    subprocess.run(["cc", "-fsyntax-only", f"-I{ROOT}/include", "layouts.c"], check=True)
    library = ballharm._native.library
    assert all(
        getattr(library, name).argtypes is not None
        for name in (ROOT / "tests/data/symbols.txt").read_text().split()
    )
    assert list(library.bh_lowpass.argtypes) == [
        ctypes.c_void_p,
        ctypes.c_size_t,
        *[ctypes.c_void_p] * 2,
        *[ctypes.c_double] * 2,
    ]
    assert (library.bh_version.restype, library.bh_basis_count.restype) == (ctypes.c_char_p, ctypes.c_size_t)


def test_each_public_function_documents_its_arguments():
    """``out`` and ``plan`` mean the same everywhere."""
    for module in ballharm, ballharm.cryo, ballharm.dask:
        for name, thing in vars(module).items():
            members = inspect.getmembers(thing) if inspect.isclass(thing) else [(name, thing)]
            for label, function in members:
                if (
                    inspect.isfunction(function)
                    and "_" not in (name[0], label[0])
                    and function.__module__.startswith("ballharm")
                ):
                    said = set(re.findall(r"``(\w+)", inspect.getdoc(function)))
                    assert inspect.signature(function).parameters.keys() - said <= {"self", "out", "plan"}, (
                        label
                    )


def test_an_angle_that_can_only_be_in_the_other_unit_is_refused():
    plan, volume = ballharm.Plan(8, dtype="float32", prepare=()), np.arange(512.0).reshape(8, 8, 8) ** 2
    for refused in (
        lambda: plan.fit(volume, volume, wedge=np.radians([-60, 60])),
        lambda: plan.reference(volume, reference_wedge=np.radians([-90, 90])),
        lambda: ballharm.Average(8).add(plan, volume, np.eye(3), wedge=np.radians([-45, 60])),
        lambda: ballharm.cryo.average("in.star", "map.mrc", wedge=(-1.05, 1.05)),
    ):
        with pytest.raises(ValueError, match="can only be radians: give the tilts in degrees"):
            refused()
    with pytest.raises(ValueError, match="max_angle is 15: it is in radians, not degrees"):
        plan.fit(volume, volume, start=np.eye(3), max_angle=15)
