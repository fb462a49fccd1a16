"""Prints a public header with its plain comments marked as Doxygen wants them."""

import re
import sys
from pathlib import Path


def marked(text: str) -> str:
    def mark(comment: re.Match[str]) -> str:
        before = text[: comment.start()].rpartition("\n")[2]
        body = re.sub(r"([\\@<>#&%])", r"\\\1", comment[1]).replace("][", "]\u200b[")
        if comment.start() == 0:
            return f"/** @file\n *{body}*/"
        if before.strip():
            return f"/**<{body}*/"
        if "----" in body:
            return ""
        # One that a blank line follows is about all that comes after it.
        return f"/** @file\n * @details{body}*/" if text.startswith("\n\n", comment.end()) else f"/**{body}*/"

    return re.sub(r"/\*(.*?)\*/", mark, text, flags=re.S)


if __name__ == "__main__":
    sys.stdout.buffer.write(marked(Path(sys.argv[1]).read_text("utf-8")).encode())
