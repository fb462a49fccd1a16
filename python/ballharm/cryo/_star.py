"""A STAR file whose values are written back as they were read.

starfile reads and writes the tables. By itself it rounds numbers, turns apostrophes into quotes, misses a
table after a byte-order mark and pads short rows, so it is given checked lines in which each value is opaque.
"""

import codecs
import re
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import numpy as np
import pandas
import starfile
from numpy.typing import NDArray

from .._output import whole_file

_WORD = re.compile(r"""(?:"[^"]*"|'.*?')(?!\S)|#.*|\S+""", re.ASCII)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_BYTES: dict[str, Any] = {"errors": "surrogateescape"}  # a name in another encoding stays the same bytes


def _hide(word: str) -> str:
    return "=" + quote(word, **_BYTES)


def _show(word: str) -> str:
    return unquote(word[1:], **_BYTES)


def _decode(data: bytes) -> str:
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16") if is_wide else data.decode("utf-8-sig", **_BYTES)
    if "\0" in text:
        raise ValueError("it is not text, or is UTF-16 with no byte-order mark: save it as UTF-8")
    return text


def _checked_lines(text: str, comments: dict[str | None, list[str]]) -> Iterator[str]:
    """Also files each line of comment under the table that follows it."""
    heading, state, pending = "", "start", []
    labels: list[str] = []
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        words = [word for word in _WORD.findall(line) if word[0] != "#"]
        if not words:
            pending += [line.strip()] if line.strip() and "by the starfile" not in line else []
        elif len(words) == 1 and words[0].startswith("data_") and not (len(labels) == 1 and "/" in words[0]):
            if words[0][5:] in comments:
                raise ValueError(f"line {number} starts a second table called {words[0]}")
            heading, state, labels = words[0], "heading", []
            comments[heading[5:]], pending = pending, []
        elif words == ["loop_"] and state == "heading":
            state = "labels"
            yield f"data_{_hide(heading[5:])}\nloop_"
        elif words[0][0] == "_" and (state, len(words)) in (("labels", 1), ("heading", 2), ("pairs", 2)):
            if words[0] in labels:
                raise ValueError(f"line {number} gives {heading} the column {words[0]} a second time")
            if state == "heading":
                state = "pairs"
                yield f"data_{_hide(heading[5:])}"
            labels.append(words[0])
            yield "_" + " ".join(map(_hide, [words[0][1:], *words[1:]]))
        elif state in ("labels", "rows") and len(words) == len(labels) and words != ["loop_"]:
            state = "rows"
            yield " ".join(map(_hide, words))
        elif state in ("labels", "rows") and words != ["loop_"]:
            raise ValueError(
                f"line {number} has {len(words)} values, and {heading} has {len(labels)} columns: is the "
                "file cut short, or does a path with a space lack its quotes?"
            )
        else:
            raise ValueError(
                f"line {number} is no part of a table with a data_ heading: {line.strip()[:60]!r}"
            )
    comments[None] = pending


class Table:
    """Columns of one table. A list of labels and values is a table of one row."""

    def __init__(self, name: str, block: Any) -> None:
        self.name, self.block = f"data_{name}", block

    def __len__(self) -> int:
        return 1 if isinstance(self.block, dict) else len(self.block)

    def __contains__(self, label: str) -> bool:
        return _hide(label) in self.block

    def text(self, label: str) -> list[str]:
        column = self.block[_hide(label)]
        words = map(_show, [column] if isinstance(column, str) else column)
        return [word[1:-1] if len(word) > 1 and word[0] == word[-1] in "'\"" else word for word in words]

    def numbers(self, label: str) -> NDArray[np.float64]:
        words = self.text(label)
        for row, word in enumerate(words, 1):
            if not (_NUMBER.fullmatch(word) and abs(float(word)) < 1e30):
                raise ValueError(f"row {row} of {self.name} has {word!r} for {label}, which is not a number")
        return np.array(words, float)

    def put(self, label: str, words: Iterable[str]) -> None:
        column = list(map(_hide, words))
        self.block[_hide(label)] = column[0] if isinstance(self.block, dict) else column


class Star:
    def __init__(self, data: bytes) -> None:
        self._comments: dict[str | None, list[str]] = {}
        with tempfile.NamedTemporaryFile("w", suffix=".star") as clean:
            clean.writelines(f"{line}\n" for line in _checked_lines(_decode(data), self._comments))
            clean.flush()
            blocks = starfile.read(clean.name, always_dict=True)
        self.tables = {_show(name): Table(_show(name), block) for name, block in blocks.items()}

    def write(self, path: Path) -> None:
        with whole_file(path) as partial, open(partial, "w", encoding="utf-8", **_BYTES) as file:
            for name, comments in self._comments.items():
                file.writelines(f"{line}\n\n" for line in comments)
                if name in self.tables:
                    block = self.tables[name].block
                    block = block if isinstance(block, dict) else pandas.DataFrame(block, dtype=object)
                    text = starfile.to_string({_hide(name): block})
                    file.write(
                        re.sub(r"=\S*", lambda word: _show(word[0]), text[text.index("\ndata_") + 1 :])
                    )
                elif name is not None:
                    file.write(f"data_{name}\n\n")
