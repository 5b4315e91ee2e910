import shutil
from pathlib import Path

import pytest

from gasopt._errors import InputError

SAMPLES = Path(__file__).parent / "samples"


class Folder:
    """A copy of the sample files, to be edited."""

    def __init__(self, path):
        self.path = Path(shutil.copytree(SAMPLES, path))

    def __truediv__(self, name):
        return self.path / name

    def text(self, name):
        return (self / name).read_text(encoding="utf-8")

    def write(self, name, content):
        (self / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return self / name

    def edit(self, name, *changes):
        """Replace the first occurrence of each old text, given in turn with its new one."""
        text = self.text(name)
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new, 1)
        return self.write(name, text)


@pytest.fixture
def town(tmp_path):
    return Folder(tmp_path / "my data")


@pytest.fixture
def refusal():
    """Calls a function that has to refuse its input, and returns the faults as texts."""

    def call(function, *args, **keys):
        with pytest.raises(InputError) as caught:
            function(*args, **keys)
        assert all(fault.cause and fault.cure for fault in caught.value.faults)
        return [str(fault) for fault in caught.value.faults]

    return call
