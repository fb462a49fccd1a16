"""Runs the commands that the package carries."""

import gc
import os
import signal
import sys

from ._native import FOLDER


def main() -> None:
    # Python ignores these, and the command would inherit that.
    for number in signal.SIGPIPE, signal.SIGXFSZ:
        signal.signal(number, signal.SIG_DFL)
    os.execv(FOLDER / "ballharm", ["ballharm", *sys.argv[1:]])


def cryo(name: str = "cryo") -> None:
    try:
        from .cryo._command import main as run
    except ModuleNotFoundError as error:
        sys.exit(f'ballharm-{name} needs {error.name}: install ballharm with its extra, "ballharm[{name}]"')
    run(f"ballharm-{name}")
    gc.freeze()  # which spares the exit a pass over all that was imported


def tomo() -> None:
    cryo("tomo")


if __name__ == "__main__":
    main()
