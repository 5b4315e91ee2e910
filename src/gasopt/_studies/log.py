"""A journal's file. It grows a line of JSON at a time, so a kill tears its last line at most."""

from __future__ import annotations

import errno
import os
import sys
from pathlib import Path

from gasopt._errors import Fault, InputError
from gasopt._io.output.files import blamed, json_text
from gasopt._io.output.formats import check_stamp, json_object, reading, stamp


class Log:
    """Held by one run at a time. `records` are those that it had when it was opened."""

    def __init__(self, path: Path, holder: str) -> None:
        self._path, self._holder = path, holder
        with blamed(path.parent):
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("a+b", buffering=0)
            try:
                self._lock()
                self.records = [record for line in self._lines() if (record := json_object(line))]
            except BaseException:
                self.close()
                raise

    def close(self) -> None:
        self._file.close()

    def append(self, record: object) -> None:
        self._write(json_text(record, indent=None).encode())

    def _write(self, content: bytes) -> None:
        with blamed(self._path):
            while content:
                content = content[self._file.write(content) :]
            os.fsync(self._file.fileno())

    def _lock(self) -> None:
        """The system lifts the lock when its process ends, so a killed run leaves none."""
        try:
            if sys.platform == "win32":
                import msvcrt

                self._file.seek(0)
                msvcrt.locking(self._file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):  # others: a file system without locks
                cause = f"Another {self._holder} is writing to this folder"
                cure = "Wait for it, or name another folder."
                raise InputError(Fault(str(self._path.parent), "", cause, cure)) from None

    def _lines(self) -> list[bytes]:
        self._file.seek(0)
        content = self._file.read()
        if not content:
            self.append(stamp("journal"))
            return []
        first, *lines = content.split(b"\n")
        with reading("journal", self._path):
            check_stamp(json_object(first), "journal", self._path, "Name another folder.")
        if not content.endswith(b"\n"):
            self._write(b"\n")
        return lines
