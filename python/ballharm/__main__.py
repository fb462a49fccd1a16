"""Runs the ``ballharm`` command that the package carries."""

import os
import signal
import sys

from ._native import FOLDER


def main() -> None:
    # Python ignores these, and the command would inherit that.
    for number in signal.SIGPIPE, signal.SIGXFSZ:
        signal.signal(number, signal.SIG_DFL)
    os.execv(FOLDER / "ballharm", ["ballharm", *sys.argv[1:]])


if __name__ == "__main__":
    main()
