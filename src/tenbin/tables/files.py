"""Opening the files that a model names, without leaving its folder unasked."""

from __future__ import annotations

import codecs
import hashlib
import os
import re
from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from typing import Any, TypeVar, cast

from tenbin.errors import Location, ModelWarning, input_error
from tenbin.messages import Message
from tenbin.tables.code_pages import DecodedText, best_reading

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_T = TypeVar("_T")
_REMOTE = re.compile(r"^(//|[a-zA-Z][a-zA-Z0-9+.-]+://)")


def read_bytes(path: Path, limit: int, place: Location) -> bytes:
    """The content of a regular file of at most `limit` bytes."""
    if not os.path.exists(path):
        raise input_error(
            place,
            Message("the file '{path}' does not exist", path=path),
            Message("Check its name and folder."),
        )
    if not os.path.isfile(path):
        raise input_error(
            place,
            Message("'{path}' is not a regular file", path=path),
            Message("Name a file, not a folder."),
        )
    try:
        with path.open("rb") as stream:
            content = stream.read(limit + 1)
    except OSError as error:
        remedy = Message("Close it in other programs, and check that you may read it.")
        raise input_error(
            place,
            Message("cannot read '{path}': {reason}", path=path, reason=error.strerror),
            remedy,
        ) from None
    if len(content) > limit:
        message = Message(
            "'{name}' is larger than the limit of {limit} MB",
            name=path.name,
            limit=limit // 1000000,
        )
        raise input_error(place, message, Message("Keep only what the model needs."))
    return content


def decode(content: bytes, place: Location, log: list[ModelWarning] | None = None) -> str:
    """Text from bytes: by byte-order mark, else UTF-8, else the likelier of two code pages.

    A warning is added to `log` if the code page is in doubt.
    """
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:200]:
        is_big_endian = content[:2000:2].count(0) > content[1:2000:2].count(0)
        encoding = "utf-16-be" if is_big_endian else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        reading = None if encoding else best_reading(content)
        text = reading.text if reading else "\0"
        if reading and reading.is_doubtful and log is not None:
            log.append(_encoding_warning(reading, place))
    if "\0" in text:
        raise input_error(
            place,
            Message("this is not text in a known encoding"),
            Message("Save the file as UTF-8."),
        )
    return text.lstrip("\ufeff")


def _encoding_warning(reading: DecodedText, place: Location) -> ModelWarning:
    example = re.findall(r"[A-Za-z]{0,12}[^\0-~]{1,12}[A-Za-z]{0,12}", reading.text)[0]
    text = Message(
        "The file's encoding is unclear. It is read as {code_page}, which gives '{example}'. If "
        "that is garbled, save the file as UTF-8.",
        code_page=reading.code_page,
        example=example,
    )
    return ModelWarning("encoding", text, place)


class Folder:
    """The model's folder. Reads each file once and remembers its hash.

    Files outside `root` are refused, unless they are in one of the `allowed` folders.
    """

    def __init__(self, root: Path, allowed: Iterable[Path] = ()) -> None:
        self._root = root
        self._readable_folders = [root, *allowed]
        self._content: dict[Path, bytes] = {}
        self._remembered: dict[Hashable, Any] = {}
        self.hashes: dict[str, str] = {}
        self.warnings: list[ModelWarning] = []

    def remember(self, key: Hashable, make: Callable[[], _T]) -> _T:
        """The result of `make`, which is called once for each key, whatever the scenario."""
        if key not in self._remembered:
            self._remembered[key] = make()
        return cast(_T, self._remembered[key])

    @property
    def paths(self) -> list[Path]:
        """Every file read so far."""
        return list(self._content)

    def shown(self, name: str) -> str:
        """A file's name as messages give it."""
        return os.path.normpath(self._root / name.replace("\\", "/"))

    def locate(self, name: str, place: Location) -> Path:
        """The real path of a file that the model names, if the model may read it."""
        name = name.replace("\\", "/")
        if _REMOTE.match(name) or "\0" in name:
            remedy = Message("Copy the file into the model's folder and give its name.")
            raise input_error(place, Message("{name} is not a local file", name=repr(name)), remedy)
        # The spelling is checked before the disk is touched, and again once links are followed.
        path = Path(os.path.abspath(self._root / name))
        spellings = [Path(os.path.abspath(folder)) for folder in self._readable_folders]
        spellings += [Path(os.path.realpath(folder)) for folder in self._readable_folders]
        if any(path.is_relative_to(folder) for folder in spellings):
            path = Path(os.path.realpath(path))
            if any(
                path.is_relative_to(os.path.realpath(folder)) for folder in self._readable_folders
            ):
                return path
        raise input_error(
            place,
            Message("'{name}' lies outside the model's folder", name=name),
            Message(
                "Copy it into the model's folder or, if you trust this model, allow its folder "
                "with --allow-path FOLDER."
            ),
        )

    def read(self, name: str, limit: int, place: Location) -> bytes:
        """The content of a file that the model names at `place`, of at most `limit` bytes."""
        path = self.locate(name, place)
        if path not in self._content:
            self._content[path] = read_bytes(path, limit, place)
            self.record(name.replace("\\", "/"), self._content[path])
        return self._content[path]

    def record(self, name: str, content: bytes, path: Path | None = None) -> None:
        """Note an input's SHA-256 hash. One with a `path` is then kept from being written over."""
        if path:
            self._content[path] = content
        self.hashes[name] = hashlib.sha256(content).hexdigest()
