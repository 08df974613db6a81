"""The code that a study's results depend on, which every worker must share."""

from __future__ import annotations

import hashlib
import tempfile
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path

from bcgtui.registry import registry
from bcgtui.version import __version__
from bcgtui_sdk import BcgtuiError, hooks


@dataclass(frozen=True)
class Software:
    version: str
    packages: tuple[str, ...]
    """The installed plugins, with their versions."""
    plugin_files: tuple[tuple[Path, bytes], ...]
    """Those of `--plugin`, with their text, since a worker may not see the user's own folders."""

    @classmethod
    def here(cls) -> Software:
        return cls(__version__, _packages(), tuple((path, path.read_bytes()) for path in registry().files))

    def digest(self) -> str:
        texts = [text for _, text in self.plugin_files]
        return hashlib.sha256(repr((self.version, self.packages, texts)).encode()).hexdigest()

    def load(self) -> None:
        """Make this process like the one that asked, or refuse."""
        if self.version != __version__:
            raise BcgtuiError(
                f"A worker has bcgtui {__version__}, not {self.version}. Install the same one everywhere."
            )
        here = dict(each.split(" ", 1) for each in _packages())
        for name, version in (each.split(" ", 1) for each in self.packages):
            # One that is missing here is either not needed, or is refused by name when it is.
            if here.get(name, version) != version:
                raise BcgtuiError(
                    f"A worker has {name} {here[name]}, not {version}. Install the same one everywhere."
                )
        for path, text in self.plugin_files:
            if path.is_file() and path.read_bytes() == text:
                registry().load_file(path)
                continue
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, path.name).write_bytes(text)
                registry().load_file(Path(folder, path.name))


def _packages() -> tuple[str, ...]:
    installed = [each.dist for each in entry_points(group=hooks.ENTRY_POINT_GROUP) if each.dist]
    return tuple(sorted({f"{each.name} {each.version}" for each in installed}))
