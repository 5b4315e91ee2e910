"""The base of every result that a public function returns."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from gasopt._io.output.files import PathLike
from gasopt._io.output.folder import write_result_folder
from gasopt._results.base import ResultData


class BaseResult(ResultData):
    """What every result has. Printed, or shown in a notebook, it opens with its outcome."""

    def save(self, folder: PathLike) -> Path:
        """Write the files of `--out`, and return the folder written.

        A failed or unfinished run leaves a complete result in place, and goes into a subfolder.
        """
        return write_result_folder(folder, self.summary(), self._files())

    def _files(self) -> Mapping[str, str | bytes]:
        """What is saved beside summary.json, by the name of each file."""
        return {}
