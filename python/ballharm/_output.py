"""Writing a file so that it is never seen half done."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path


def check_writable(path: str | os.PathLike[str]) -> None:
    target = Path(path).resolve()
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise PermissionError(f"{path} is not a file that may be replaced")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"{path} cannot be written, since there is no folder {target.parent}")
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(f"{path} cannot be written, since the folder {target.parent} is read-only")


def _open_nameless(folder: Path) -> int | None:
    """Such a file vanishes even if the process is killed. Not every file system has them."""
    with contextlib.suppress(OSError):
        if os.path.isdir("/proc/self/fd"):
            return os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666)
    return None


@contextlib.contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A path to write to, which takes the place of ``path`` if the block ends well."""
    check_writable(path)
    target = Path(path).resolve()
    named, descriptor = target.with_name(f".ballharm-{secrets.token_hex(8)}"), _open_nameless(target.parent)
    partial = named if descriptor is None else Path(f"/proc/self/fd/{descriptor}")
    try:
        yield partial
        with open(partial, "rb") as written:
            os.fsync(written)
        if target.exists():
            shutil.copymode(target, partial)
        if descriptor is not None:
            try:
                # Only with a descriptor does Python follow the link.
                os.link(partial, named, src_dir_fd=descriptor)
            except OSError:
                shutil.copy(partial, named)
        named.replace(target)
    finally:
        named.unlink(missing_ok=True)
        if descriptor is not None:
            os.close(descriptor)
