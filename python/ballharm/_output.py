"""Writing a file so that it is never seen half done."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A path to write to, which takes the place of ``path`` if the block ends well."""
    target = Path(path).resolve()
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise PermissionError(f"{path} is not a file that may be replaced")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"{path} cannot be written, since there is no folder {target.parent}")
    partial = target.with_name(f".ballharm-{secrets.token_hex(8)}")
    try:
        yield partial
        with open(partial, "rb") as written:
            os.fsync(written)
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
