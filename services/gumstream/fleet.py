"""Which chain serves which device, following edits of the files."""

import logging
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from gumstream.chainfile import load_chain
from gumstream.errors import ChainError
from gumstream.metrology.chain import Chain

log = logging.getLogger(__name__)

_RETRY_SECONDS = 5.0

_Check = Callable[[Chain], object]
_Stamp = tuple[tuple[int, int, int] | None, ...]


@dataclass
class _File:
    chain: Chain | None = None
    stamp: _Stamp = ()
    problem: str | None = None
    missed: bool = False
    retry_at: float = 0.0
    """A broken file is read again even if it is unchanged: the fault may lie in one it names."""


class Fleet:
    """The chains that `--chain` names: FILE for every device, FOLDER, or DEVICE=FILE.

    A device takes the first of: its DEVICE=FILE, a folder's DEVICE.toml, the plain FILE, a
    folder's default.toml. Devices whose files say the same share one `Chain`.
    """

    def __init__(self, sources: Sequence[str | os.PathLike[str]]) -> None:
        self._named: dict[str | None, Path] = {}  # None stands for every other device
        self._folders: list[Path] = []
        self._files: dict[Path, _File] = {}
        self._chains: dict[str | None, Chain] = {}
        for source in sources:
            self._add(os.fspath(source))
        self._read(None)
        if self.problems:
            raise ChainError(self.problems[0])

    def chain_for(self, device: str) -> Chain | None:
        return self._chains.get(device) or self._chains.get(None)

    @property
    def chains(self) -> list[Chain]:
        """Each chain in force, once."""
        return list(dict.fromkeys(self._chains.values()))

    @property
    def problems(self) -> list[str]:
        """What is wrong with the files whose last edit could not be taken."""
        return [file.problem for file in self._files.values() if file.problem]

    def refresh(self, check: _Check | None = None) -> bool:
        """Take up edits, and say whether any chain changed.

        An edit that is broken, or for which `check` raises, keeps the old chain.
        """
        chains, problems = self._chains, self.problems
        self._read(check)
        for problem in self.problems:
            if problem not in problems:
                log.error("%s (this edit is not in force)", problem)
        return chains != self._chains

    def _add(self, source: str) -> None:
        if os.path.isdir(source):
            self._folders.append(Path(source))
            return
        name, equals, path = source.partition("=")
        device, path = (name, path) if equals and not os.path.exists(source) else (None, source)
        if device in self._named:
            whom = "every device" if device is None else f'device "{device}"'
            raise ChainError(
                f"--chain: both {self._named[device]} and {path} are given for {whom}; "
                "give each device its own as DEVICE=FILE"
            )
        self._named[device] = Path(path)

    def _read(self, check: _Check | None) -> None:
        found = {path for folder in self._folders for path in folder.glob("[!.]*.toml")}
        for path, file in list(self._files.items()):
            gone = path not in found and path not in self._named.values()
            if gone and file.missed:
                del self._files[path]
            file.missed = gone  # some editors take a file away for a moment as they save it
        for path in sorted(found.union(self._named.values())):
            self._load(path, self._files.setdefault(path, _File()), check)
        paths: dict[str | None, Path] = {}
        for folder in reversed(self._folders):
            inside = (path for path in self._files if path.parent == folder)
            paths |= {None if path.stem == "default" else path.stem: path for path in inside}
        paths |= self._named
        chains = ((device, self._files[path].chain) for device, path in paths.items())
        self._chains = {device: chain for device, chain in chains if chain}

    def _load(self, path: Path, file: _File, check: _Check | None) -> None:
        stamp = _stamp(path, file.chain)
        if stamp == file.stamp and not (file.problem and time.monotonic() > file.retry_at):
            return
        try:
            chain = load_chain(path)
            if check:
                check(chain)
        except Exception as error:  # whatever it is, the devices must go on
            file.problem = str(error) if isinstance(error, ChainError) else f"{path}: {error}"
            file.stamp, file.retry_at = stamp, time.monotonic() + _RETRY_SECONDS
            return
        known = (other.chain for other in self._files.values() if other.chain)
        same = (c for c in known if (c.version, c.name) == (chain.version, chain.name))
        file.chain, file.problem = next(same, chain), None
        # The file's own stamp is from before it was read, so that an edit meanwhile is seen.
        file.stamp = stamp[:1] + _stamp(path, chain)[1:]


def _stamp(path: Path, chain: Chain | None) -> _Stamp:
    attached = (path.parent / name for name in (chain.attachments if chain else ()))
    return tuple(_stat(each) for each in (path, *attached))


def _stat(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ctime_ns, status.st_size, status.st_ino
