"""Which of a folder's files are instances."""

import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from envs.errors import InputError, InputWarning, shown
from envs.files import sheets
from envs.files.text import plain_name

# Data sets name their instances as they like, so it is the other files that are told by name.
_ABOUT = re.compile(r"(best_known|read_?me|licen[cs]e|copying|citation|changelog|notes|makefile)(\..*)?", re.I)
_OTHER = re.compile(r"\.(md|rst|pdf|docx?|html?|tex|bib|log|py|pyc|ipynb|sh|png|jpe?g|gif|svg|ini|db)", re.I)
_RESULT = re.compile(rb'\s*\{\s*"format":\s*"schedule/')


def files_of(folder: Path) -> list[Path]:
    """Every file in and under a folder, but hidden ones. A warning names those that plainly are no instances."""
    try:
        files = without_further_files(list(_walk(folder, set())))
        found = [it for it in files if not _is_something_else(it)]
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read ({error.strerror}); mend it, or move it away") from None
    # Beside instances in other forms, a table is as likely to be a list of results or of bounds.
    if not all(plain_name(it).suffix.lower() in sheets.SUFFIXES for it in found):
        found = [it for it in found if not sheets.is_other_table(it)]
    if not found:
        raise InputError(f"{folder}: holds no instances; give a folder of files that `marl solve` reads")
    warn_of_unused(folder, sorted(set(files) - {*found, folder / "best_known.csv"}), "hold no instance")
    return found


def warn_of_unused(folder: Path, paths: Sequence[Path], why: str) -> None:
    if paths:
        names = ", ".join(shown(str(it.relative_to(folder))) for it in paths[:10])
        more = f" and {len(paths) - 10} more" * (len(paths) > 10)
        warnings.warn(f"{folder}: left out, since they {why}: {names}{more}", InputWarning, 2)


def without_further_files(paths: list[Path]) -> list[Path]:
    """Those that add to a routing table among them are no instances of their own."""
    further = {it for path in paths for it in sheets.further_files(path)}
    return [path for path in paths if path not in further]


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Links to folders are followed, each folder once."""
    seen.add(folder.resolve())
    for path in sorted(it for it in folder.iterdir() if not it.name.startswith((".", "~$", "__MACOSX"))):
        if not path.is_dir():
            yield path
        elif path.resolve() not in seen:
            yield from _walk(path, seen)


def _is_something_else(path: Path) -> bool:
    name = plain_name(path)
    if _ABOUT.fullmatch(name.name) or _OTHER.fullmatch(name.suffix) or (path.exists() and not path.is_file()):
        return True
    with path.open("rb") as file:
        return _RESULT.match(file.read(100)) is not None
