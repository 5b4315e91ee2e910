"""Where input comes from: a plain file, or a member of a zip archive that is read in place."""

from __future__ import annotations

import codecs
import os
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import NoReturn

from gasopt._errors import Fault, InputError, closest, listing, suggest
from gasopt._io import size_limits as limits
from gasopt._io.faults import Faults

_ZIP_ERRORS = zlib.error, OSError, EOFError, RuntimeError, ValueError, KeyError
_MARKS = (  # UTF-32 first: its little-endian mark begins like that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Bytes that are not UTF-8 decode to these surrogates, while pasted UTF-8 beside them survives.
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}?encoding\s*=\s*[\"']([\w.:-]+)[\"']")


@dataclass(frozen=True)
class Source:
    """A file, or the `member` of the zip archive at `path`."""

    path: Path
    member: str | None = None
    # Opening an archive anew for each of its thousands of nominations would take minutes.
    opened: zipfile.ZipFile | None = field(default=None, compare=False, repr=False)

    @property
    def name(self) -> str:
        """The path for messages."""
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    @property
    def suffix(self) -> str:
        return Path(self.name).suffix.lower()

    @property
    def stem(self) -> str:
        return Path(self.name).stem

    def refuse(self, cause: str, cure: str, place: str = "") -> NoReturn:
        raise InputError(Fault(self.name, place, cause, cure)) from None

    def read_bytes(self, limit: int = limits.FILE_BYTES) -> bytes:
        """The content, of which never more than `limit` bytes are taken into memory."""
        try:
            if self.member is None:
                self._check_size(self.path.stat().st_size, limit)
                with self.path.open("rb") as file:
                    data = file.read(limit + 1)
            else:
                data = self._unpack(self.member, limit)
        except InputError:
            raise
        except (zipfile.BadZipFile, *_ZIP_ERRORS) as error:
            reason = getattr(error, "strerror", None) or error
            self.refuse(f"The file cannot be read ({reason})", "Get a whole, readable copy of it.")
        self._check_size(len(data), limit)
        return data

    def read_text(self, faults: Faults, limit: int = limits.FILE_BYTES) -> str:
        """The content as text with Unix line ends. A guessed code page is noted in `faults`."""
        text = self._decode(self.read_bytes(limit), faults).lstrip("\ufeff").rstrip("\x1a")
        if not text or text.isspace():
            self.refuse("The file is empty", "Restore its content, or name another file.")
        if "\0" in text:
            self.refuse("The file is not text", "Save it as UTF-8 text, or name another file.")
        return text.replace("\r\n", "\n").replace("\r", "\n")

    def members(self) -> list[Source]:
        """The files inside this archive, without the extras that macOS adds."""
        return [Source(self.path, name) for name in _names(self.path).values()]

    @contextmanager
    def all_members(self, suffixes: tuple[str, ...]) -> Iterator[list[Source]]:
        """The files of these kinds, to be read while the archive is held open."""
        names = [str(source.member) for source in self.members() if source.suffix in suffixes]
        with zipfile.ZipFile(self.path) as archive:
            if sum(archive.getinfo(name).file_size for name in names) > limits.ARCHIVE_BYTES:
                megabytes = limits.ARCHIVE_BYTES // 2**20
                cause = f"The archive unpacks to more than the limit of {megabytes} MiB"
                self.refuse(cause, "Name the files in it that you need.")
            yield [Source(self.path, name, archive) for name in sorted(names)]

    def _check_size(self, size: int, limit: int) -> None:
        if size > limit:
            state = "unpacks to" if self.member else "has"
            cause = f"The file {state} more than the limit of {limit // 2**20} MiB"
            self.refuse(cause, "Check that it is the right file, or split it.")

    def _unpack(self, member: str, limit: int) -> bytes:
        with nullcontext(self.opened) if self.opened else zipfile.ZipFile(self.path) as archive:
            info = archive.getinfo(member)
            self._check_size(info.file_size, limit)
            # zipfile unpacks bzip2 and LZMA without a bound on the output.
            if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                self.refuse("The archive uses an unusual compression", "Unpack it first.")
            if info.flag_bits & 1:
                self.refuse("The archive is encrypted", "Unpack it first.")
            with archive.open(info) as file:
                return file.read(limit + 1)

    def _decode(self, data: bytes, faults: Faults) -> str:
        encoding = _marked_encoding(data)
        try:
            return data.decode(encoding or "utf-8")
        except LookupError:
            self.refuse(f"The encoding {encoding!r} is unknown", "Save the file as UTF-8.")
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if encoding:
            cause = f"The text is not valid {encoding}, which the file says it is"
            self.refuse(cause, "Restore the file if it was cut off, or save it as UTF-8.")
        guess = "Text that is not UTF-8 was read as Windows-1252"
        faults.note(f"{self.name}, line {line}: {guess}. Save it as UTF-8 if accents look wrong.")
        faults.doubts.append(Fault(self.name, f"line {line}", guess, "Save the file as UTF-8."))
        return data.decode("utf-8", errors="surrogateescape").translate(_WINDOWS_1252)


PathLike = str | os.PathLike[str] | Source


def tidy_id(text: str) -> str:
    """An id as it is compared: macOS and Windows spell the same accent differently."""
    return unicodedata.normalize("NFC", text.strip())


def _marked_encoding(data: bytes) -> str | None:
    """What the bytes say of themselves. Editors re-encode a file and keep its declaration."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:200]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros):
            return encoding
    declared = _DECLARED.match(start)
    name = declared[1].decode().lower() if declared else "utf-8"
    if name.startswith("utf") or name.endswith("ascii"):
        return None
    try:
        data.decode("utf-8")  # legacy text with accents is almost never valid UTF-8
    except UnicodeDecodeError:
        return name
    return None


def _names(path: Path) -> dict[str, str]:
    """An archive's files: tidy name → stored name."""
    status = path.stat()
    return _listed_names(path, path.absolute(), status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=4)
def _listed_names(path: Path, absolute: Path, size: int, changed: int) -> dict[str, str]:
    archive = Source(path)
    archive._check_size(size, limits.ARCHIVE_BYTES)
    try:
        with absolute.open("rb") as file:
            file.seek(max(size - 66_000, 0))  # the end record and the longest comment
            _check_directory(archive, file.read())
        with zipfile.ZipFile(absolute) as opened:
            stored = opened.namelist()
    except InputError:
        raise
    except (zipfile.BadZipFile, *_ZIP_ERRORS) as error:
        archive.refuse(f"The zip archive cannot be read ({error})", "Download it again.")
    tidy = {name.replace("\\", "/").removeprefix("./"): name for name in stored}
    return {
        name: original
        for name, original in tidy.items()
        if not name.endswith("/") and "__MACOSX/" not in name and "/._" not in "/" + name
    }


def _check_directory(archive: Source, tail: bytes) -> None:
    """Refuse a huge table of contents before zipfile loads it."""
    for signature, start, width in ((b"PK\x06\x06", 40, 8), (b"PK\x05\x06", 12, 4)):
        at = tail.rfind(signature)
        if at >= 0:
            size = int.from_bytes(tail[at + start : at + start + width], "little")
            if limits.ARCHIVE_INDEX_BYTES < size != 0xFFFFFFFF:
                megabytes = limits.ARCHIVE_INDEX_BYTES // 2**20
                cause = f"The archive's list of files is above the limit of {megabytes} MiB"
                archive.refuse(cause, "Unpack the files that you need.")


def find(path: PathLike, suffix: str | None = None, folder: Path = Path()) -> Source:
    """Look a path up in a folder, then under $GASOPT_DATA.

    The path may lead into a zip archive. A bare archive stands for its one file with `suffix`.
    """
    source = path if isinstance(path, Source) else _search(os.fspath(path), folder)
    if source.member or source.suffix != ".zip" or suffix in (None, ".zip"):
        return source
    fitting = [member for member in source.members() if member.suffix == suffix]
    if not fitting:
        source.refuse(f"The archive holds no {suffix} file", "Name another archive or file.")
    if len(fitting) > 1:
        names = listing(str(member.member) for member in fitting)
        cause = f"The archive holds {len(fitting)} {suffix} files ({names})"
        source.refuse(cause, f"Name one, as in {fitting[0].name!r}.")
    return fitting[0]


def _search(name: str, first: Path) -> Source:
    folders = [first, *map(Path, filter(None, os.environ.get("GASOPT_DATA", "").split(os.pathsep)))]
    spellings = dict.fromkeys([name, name.strip().replace("\\", "/")])
    paths = [folder / os.path.expanduser(text) for folder in folders for text in spellings]
    errors = []
    for path in paths:
        try:
            if source := _existing(path):
                return source
        except InputError as error:
            errors.append(error)
    if errors:
        raise errors[0]
    if any(os.path.isdir(path) for path in paths):
        raise InputError(Fault(name, "", "This is a folder", "Name a file in it."))
    raise InputError(Fault(name, "", "There is no such file", _cure(paths, folders)))


def _existing(path: Path) -> Source | None:
    if os.path.exists(path):
        return None if os.path.isdir(path) else Source(path)
    for parent in path.parents:
        # A folder that is not there may still be packed, as GasLib-134.zip.
        archive = parent if parent.suffix.lower() == ".zip" else Path(f"{parent}.zip")
        if os.path.isfile(archive) and not os.path.isdir(parent):
            return _member(archive, path.relative_to(parent).as_posix())
    return None


def _member(path: Path, wanted: str) -> Source:
    """A member by its full name, or by the end of it: archives differ in their top folder."""
    names = _names(path)
    wanted = os.path.normpath(wanted).replace("\\", "/")
    matches = [wanted] if wanted in names else [n for n in names if n.endswith("/" + wanted)]
    if len(matches) == 1:
        return Source(path, names[matches[0]])
    if matches:
        cause = f"Several files in the archive end in {wanted!r}"
        Source(path).refuse(cause, f"Name one of: {listing(matches)}.")
    suffix = PurePosixPath(wanted).suffix
    alike = [name for name in names if name.endswith(suffix)] or list(names)
    cure = suggest(wanted, alike) if alike else "Download it again."
    Source(path).refuse(f"The archive holds no {wanted!r}", cure)


def _cure(paths: list[Path], folders: list[Path]) -> str:
    if re.search(r"[\b\t\n\f\r]", str(paths[0])):
        return "Write the path with / in place of \\, which begins an escape in double quotes."
    for path in paths:
        try:
            neighbours = os.listdir(path.parent)
        except (OSError, ValueError):
            continue
        if match := closest(path.name, neighbours, cutoff=0.8):
            return f"Did you mean {match!r}?"
    looked = " and ".join(repr(str(folder)) for folder in folders)
    return f"Correct the path, or set GASOPT_DATA to the folder that holds it (looked in {looked})."
