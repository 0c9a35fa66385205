"""The items of a JSON file one at a time, so that its size does not decide the memory that reading it takes."""

from __future__ import annotations

import codecs
import json
import re
from collections.abc import Collection, Iterator
from itertools import count
from typing import Any

from glucast.errors import GlucastError
from glucast.readers.files.limits import check_unpacked
from glucast.readers.files.raw import RawFile

BLOCK_BYTES = 2**22
_LONGEST_ITEM = 2**26  # in letters. Past this, more text is not expected to mend an item.
_BLANKS = re.compile(r"\s*")
_COMMA = re.compile(r"\s*,\s*(?=\S)")
_DECODER = json.JSONDecoder()


def json_items(file: RawFile, list_keys: Collection[str]) -> Iterator[Any]:
    """From a list, the lists that an object has under `list_keys`, one object, or several of these in a row."""
    text, wrapped = _Text(_blocks(file)), True
    while mark := text.peek():
        if mark == "[":
            yield from text.items()
        elif mark == "{" and wrapped:
            rest, wrapped = {}, False
            for key in text.keys():  # noqa: SIM118 (it is no dict)
                if key in list_keys and text.peek() == "[":
                    wrapped = True
                    yield from text.items()
                else:
                    rest[key] = text.value()
            if not wrapped:
                yield rest
        else:
            yield text.value()


def _blocks(file: RawFile) -> Iterator[str]:
    """Letters outside ASCII occur only in notes and names, so one that cannot be decoded is replaced."""
    with file.open() as stream:
        start = stream.read(64)
        decoder = codecs.getincrementaldecoder(json.detect_encoding(start))("replace")
        yield decoder.decode(start).lstrip("\ufeffï»¿")  # a byte-order mark, also one that was saved again as text
        while block := stream.read(BLOCK_BYTES):
            check_unpacked(stream.tell(), file.path.stat().st_size)
            yield decoder.decode(block)


class _Text:
    """A window on the text. Only the outer brackets are followed here: `json` parses all that lies within them."""

    def __init__(self, blocks: Iterator[str]) -> None:
        self._blocks = blocks
        self._window, self._at, self._lines_before = "", 0, 0

    def peek(self) -> str:
        """The next letter that is no blank, or "" at the end."""
        while True:
            self._at = _BLANKS.match(self._window, self._at).end()  # type: ignore[union-attr]
            if self._at < len(self._window) or not self._extend():
                return self._window[self._at : self._at + 1]

    def value(self) -> Any:
        while True:
            try:
                value, end = _DECODER.raw_decode(self._window, self._at)
            except json.JSONDecodeError as error:
                if len(self._window) - self._at > _LONGEST_ITEM or not self._extend():
                    raise self._damaged(error.pos) from None
            except (RecursionError, ValueError):
                raise self._damaged(self._at) from None
            else:
                if end + len("e+") < len(self._window) or not self._extend():  # a number may go on in the next block
                    self._at = end
                    return value

    def items(self) -> Iterator[Any]:
        for _ in self._members("]"):
            yield self.value()

    def keys(self) -> Iterator[str]:
        """An object's keys. The caller takes each one's value before asking for the next."""
        for _ in self._members("}"):
            key = str(self.value())
            self._pass(":")
            yield key

    def _members(self, closing: str) -> Iterator[None]:
        """Goes from an opening bracket to past its closing one, and stops before each member."""
        self._at += 1
        for number in count():
            if number and (comma := _COMMA.match(self._window, self._at)):
                self._at = comma.end()
            elif self.peek() == closing:
                self._at += 1
                return
            elif number:
                self._pass(",")
            yield

    def _pass(self, mark: str) -> None:
        if self.peek() != mark:
            raise self._damaged(self._at)
        self._at += 1
        self.peek()

    def _extend(self) -> bool:
        if (block := next(self._blocks, None)) is None:
            return False
        self._lines_before += self._window.count("\n", 0, self._at)
        self._window, self._at = self._window[self._at :] + block, 0
        return True

    def _damaged(self, at: int) -> GlucastError:
        line = self._lines_before + self._window.count("\n", 0, at) + 1
        return GlucastError(f"its JSON is cut off, damaged or nested too deeply at line {line}: export it again")
