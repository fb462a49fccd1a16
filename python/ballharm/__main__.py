"""Runs the ``ballharm`` command that the package carries."""

import os
import sys

from ._native import FOLDER


def main() -> None:
    os.execv(FOLDER / "ballharm", ["ballharm", *sys.argv[1:]])


if __name__ == "__main__":
    main()
