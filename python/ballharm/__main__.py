"""Runs the commands that the package carries."""

import os
import signal
import sys

from ._native import FOLDER


def main() -> None:
    # Python ignores these, and the command would inherit that.
    for number in signal.SIGPIPE, signal.SIGXFSZ:
        signal.signal(number, signal.SIG_DFL)
    os.execv(FOLDER / "ballharm", ["ballharm", *sys.argv[1:]])


def tomo() -> None:
    try:
        from .tomo._command import main as run
    except ModuleNotFoundError as error:
        sys.exit(f'ballharm-tomo needs {error.name}: install ballharm with its extra, "ballharm[tomo]"')
    run()


if __name__ == "__main__":
    main()
