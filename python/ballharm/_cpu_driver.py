"""The extra [cpu]: PoCL from PyPI, and the linker that it needs."""

import importlib.util
import os
import shutil
from pathlib import Path


def _beside(package: str, pattern: str) -> str | None:
    found = importlib.util.find_spec(package)
    paths = Path(found.origin).parents[1].glob(pattern) if found and found.origin else ()
    return next(map(str, paths), None)


def offer() -> None:
    """The library takes that driver if it finds no other device."""
    driver = _beside("pocl_binary_distribution", "pyopencl/.libs/libpocl*.so")
    if not driver:
        return
    os.environ.setdefault("BALLHARM_FALLBACK_DRIVER", driver)
    zig, linker = _beside("ziglang", "ziglang/zig"), str(Path(__file__).with_name("linker"))
    if zig and not (shutil.which("gcc") and shutil.which("ld")):
        others = [
            folder for folder in os.environ.get("COMPILER_PATH", "").split(":") if folder not in ("", linker)
        ]
        os.environ.update(BALLHARM_ZIG=zig, COMPILER_PATH=":".join([linker, *others]))
