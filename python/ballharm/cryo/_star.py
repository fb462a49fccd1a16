"""A STAR file whose values are written back as they were read.

starfile rounds numbers, turns apostrophes into quotes, misses a table after a byte-order mark and pads short
rows. So the words are split and checked here, and starfile lays them out again with each value opaque.
"""

import codecs
import contextlib
import re
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import numpy as np
from numpy.typing import NDArray

from .._output import whole_file

_WORD = re.compile(r"""(?:"[^"]*"|'.*?')(?!\S)|#.*|\S+""", re.ASCII)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_NOT_IN_NUMBERS = re.compile(r"[^-+.0-9eE]")
_NOT_PLAIN = re.compile(r"""[^\t !$-&(-~]""")  # a line without these needs only to be split at its spaces
_ROWS_AT_ONCE = 1000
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


def as_word(text: str) -> str:
    """Text as one value, in quotes unless it is plain."""
    if re.fullmatch(r"(?!data_|loop_|_)[-+\w./]+", text):
        return text
    mark = "'" if '"' in text else '"'
    if mark in text or re.search(r"[\x00-\x1f]", text):
        raise ValueError(f"a STAR file cannot hold the name {text!r}: choose another")
    return mark + text + mark


def distinct(words: list[str]) -> tuple[list[str], NDArray[np.intp]]:
    """In the order in which they first appear, and the place of each word among them."""
    places: dict[str, int] = {}
    which = np.array([places.setdefault(word, len(places)) for word in words], np.intp)
    return list(places), which


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Puts the file's name before the message of what is wrong with it."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


class Table:
    """Columns of words, as they were written. A list of labels and values is a table of one row."""

    def __init__(self, name: str, is_loop: bool) -> None:
        self.name, self.is_loop = name, is_loop
        self.columns: dict[str, list[str]] = {}

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __contains__(self, label: str) -> bool:
        return label in self.columns

    def _words(self, label: str, row: int | None) -> list[str]:
        return self.columns[label] if row is None else [self.columns[label][row]]

    def text(self, label: str, row: int | None = None) -> list[str]:
        """Of all rows, or of one."""
        return [
            word[1:-1] if len(word) > 1 and word[0] == word[-1] in "'\"" else word
            for word in self._words(label, row)
        ]

    def numbers(self, label: str, row: int | None = None) -> NDArray[np.float64]:
        with contextlib.suppress(ValueError):
            values = np.array(self._words(label, row), float)
            if not _NOT_IN_NUMBERS.search("".join(self._words(label, row))) and (abs(values) < 1e30).all():
                return values
        words = self.text(label, row)
        for number, word in enumerate(words, 1 + (row or 0)):
            if not (_NUMBER.fullmatch(word) and abs(float(word)) < 1e30):
                raise ValueError(
                    f"row {number} of {self.name} has {word!r} for {label}, which is not a number"
                )
        return np.array(words, float)

    def lists(self, label: str) -> tuple[list[NDArray[np.float64]], NDArray[np.intp]]:
        """The distinct lists, such as [1,0,1], and which of them each row has."""
        words, which = distinct(self.text(label))
        found = []
        for word in words:
            items = [item.strip() for item in word[1:-1].split(",")]
            if word[:1] + word[-1:] != "[]" or not all(
                _NUMBER.fullmatch(item) and abs(float(item)) < 1e30 for item in items
            ):
                row = self.text(label).index(word) + 1
                raise ValueError(
                    f"row {row} of {self.name} has {word[:60]!r} for {label}, which is not a list of "
                    "numbers such as [1,0,1]"
                )
            found.append(np.array(items, float))
        return found, which

    def put(self, label: str, words: Iterable[str]) -> None:
        self.columns[label] = list(words)

    def _lay_out(self, rows: slice) -> str:
        # These are slow to import, and only writing needs them.
        import pandas
        import starfile

        hidden = {_hide(label): list(map(_hide, words[rows])) for label, words in self.columns.items()}
        block = (
            pandas.DataFrame(hidden, dtype=object)
            if self.is_loop
            else {label: words[0] for label, words in hidden.items()}
        )
        with tempfile.TemporaryDirectory() as folder:  # since older releases of starfile write only to files
            starfile.write({_hide(self.name[5:]): block}, Path(folder, "rows.star"))
            text = Path(folder, "rows.star").read_text()
        return re.sub(r"=\S*", lambda word: _show(word[0]), text[text.index("\ndata_") + 1 :]).rstrip("\n")

    def lines(self) -> Iterator[str]:
        """A few rows at a time, since laying them out takes many times their memory."""
        for first in range(0, max(len(self), 1), _ROWS_AT_ONCE):
            lines = self._lay_out(slice(first, first + _ROWS_AT_ONCE)).split("\n")
            yield from lines[-min(len(self) - first, _ROWS_AT_ONCE) :] if first else lines
        yield from ("", "")


def _read_tables(text: str, comments: dict[str | None, list[str]]) -> dict[str, Table]:
    """Also files each line of comment under the table that follows it."""
    heading, state, pending = "", "start", []
    tables: dict[str, Table] = {}
    columns: dict[str, list[str]] = {}
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        words = (
            [word for word in _WORD.findall(line) if word[0] != "#"]
            if _NOT_PLAIN.search(line)
            else line.split()
        )
        if not words:
            pending += [line.strip()] if line.strip() and "by the starfile" not in line else []
        elif len(words) == 1 and words[0].startswith("data_") and not (len(columns) == 1 and "/" in words[0]):
            if words[0][5:] in comments:
                raise ValueError(f"line {number} starts a second table called {words[0]}")
            heading, state, columns = words[0], "heading", {}
            comments[heading[5:]], pending = pending, []
        elif words == ["loop_"] and state == "heading":
            state, columns = "labels", tables.setdefault(heading[5:], Table(heading, True)).columns
        elif words[0][0] == "_" and (state, len(words)) in (("labels", 1), ("heading", 2), ("pairs", 2)):
            if words[0][1:] in columns:
                raise ValueError(f"line {number} gives {heading} the column {words[0]} a second time")
            if state == "heading":
                state, columns = "pairs", tables.setdefault(heading[5:], Table(heading, False)).columns
            columns[words[0][1:]] = words[1:]
        elif state in ("labels", "rows") and len(words) == len(columns) and words != ["loop_"]:
            state = "rows"
            for column, word in zip(columns.values(), words, strict=True):
                column.append(column[-1] if column and column[-1] == word else word)
        elif state in ("labels", "rows") and words != ["loop_"]:
            raise ValueError(
                f"line {number} has {len(words)} values, and {heading} has {len(columns)} columns: is the "
                "file cut short, or does a path with a space lack its quotes?"
            )
        else:
            raise ValueError(
                f"line {number} is no part of a table with a data_ heading: {line.strip()[:60]!r}"
            )
    comments[None] = pending
    return tables


class Star:
    def __init__(self, data: bytes) -> None:
        self._comments: dict[str | None, list[str]] = {}
        self.tables = _read_tables(_decode(data), self._comments)

    def write(self, path: Path) -> None:
        with whole_file(path) as partial, open(partial, "w", encoding="utf-8", **_BYTES) as file:
            for name, comments in self._comments.items():
                file.writelines(f"{line}\n\n" for line in comments)
                if name in self.tables:
                    file.writelines(f"{line}\n" for line in self.tables[name].lines())
                elif name is not None:
                    file.write(f"data_{name}\n\n")
