"""A command's files in a folder that is the user's: they replace only our own results, and all at once."""

import filecmp
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from envs.errors import InputError

IsOurs = Callable[[Path], bool]
_HEAD_BYTES = 65536


def begins_with(pattern: str) -> IsOurs:
    """Tells a file of ours by its first bytes."""

    def is_ours(path: Path) -> bool:
        with path.open("rb") as file:
            return bool(re.match(pattern, file.read(_HEAD_BYTES).decode("utf-8-sig", "replace"), re.DOTALL))

    return is_ours


def require_replaceable(folder: Path, kinds: Mapping[str, IsOurs]) -> None:
    """Call it before the work, so that a refusal loses none. `kinds` has each name that may be written."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not os.path.isdir(nearest) or not os.access(nearest, os.W_OK):  # noqa: PTH112
        raise InputError(f"{nearest}: is no folder that can be written to; choose another --out")
    for name, is_ours in kinds.items():
        if os.path.lexists(path := folder / name) and not _holds(path, is_ours):
            raise InputError(
                f"{path}: would be overwritten, and may be your own work; move it away, or choose another --out"
            )


@contextmanager
def replacing(folder: Path, kinds: Mapping[str, IsOurs]) -> Iterator[Path]:
    """Gives a place to write a set of files, which takes the place of the last set once it is whole.

    What is left of the last set is removed, since it would pass for a part of this one. Of names that are not in
    `kinds`, only a file with the same content is replaced.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(".tmp", ".", folder) as name:
            try:
                yield (drafts := Path(name))
            except InputError as error:
                raise InputError(str(error).replace(name, str(folder))) from None
            with _locked(folder):
                _move_in(drafts, folder, kinds)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}); free space or choose another --out"
        ) from None


def _move_in(drafts: Path, folder: Path, kinds: Mapping[str, IsOurs]) -> None:
    def same_as_draft(path: Path) -> bool:
        return filecmp.cmp(path, drafts / path.name, shallow=False)

    new = sorted((path.name for path in drafts.iterdir()), key=lambda name: name != next(iter(kinds), None))
    require_replaceable(folder, {name: kinds.get(name, same_as_draft) for name in new})
    # The first of the set is swapped in one step, after the other old files and before the other new ones. So a
    # command that is killed leaves a part of one set, and never a mix of two.
    for name, is_ours in kinds.items():
        if name not in new[:1] and _holds(folder / name, is_ours):
            (folder / name).unlink()
    for name in new:
        (drafts / name).replace(folder / name)


def _holds(path: Path, is_ours: IsOurs) -> bool:
    try:
        return path.is_file() and is_ours(path)
    except OSError:
        return False


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    with ExitStack() as held:
        # Windows and some network file systems cannot lock a folder.
        with suppress(ImportError, OSError):
            import fcntl

            held.callback(os.close, handle := os.open(folder, os.O_RDONLY))
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
