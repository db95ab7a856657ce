"""Text as people save it: the one place that decodes a file."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import chardet

from envs.errors import InputError, shown
from envs.model import limits

_UNICODE = "ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"
# Those in which spreadsheets and editors save. Given all that it knows, chardet often picks a rare one.
_CODE_PAGES = (
    *(f"cp{number}" for number in (*range(1250, 1258), 850, 866, 874, 932, 949)),
    *("gb18030", "big5", "euc-jp", "koi8-r", "mac-roman"),
)


@contextmanager
def blamed_on(source: Path | str) -> Iterator[None]:
    """Put a file's name before any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def plain_name(path: Path) -> Path:
    """Without `.gz`, so that its stem and suffix are those of what it holds."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def read_text(path: Path, encoding: str | None = None) -> str:
    return decode(read_bytes(path), encoding)[0]


def read_bytes(path: Path) -> bytes:
    """Unpacked, if it is gzip."""
    try:
        too_large = path.stat().st_size > limits.FILE_BYTES
        with path.open("rb") as file:
            # A pipe has no size, so its read is bounded.
            data = b"" if too_large else file.read(-1 if path.is_file() else limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); give the path of a file") from None
    if data.startswith(b"\x1f\x8b") and len(data) <= limits.FILE_BYTES:
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.FILE_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise InputError("is a damaged or cut gzip file; fetch it again") from None
    if too_large or len(data) > limits.FILE_BYTES:
        raise InputError(f"is over the limit of {limits.FILE_BYTES // 2**20} MiB; split the instance")
    return data


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text, with `\\n` line ends, and words that name its encoding unless that is Unicode."""
    name = (
        encoding
        or chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_UNICODE + _CODE_PAGES)["encoding"]
        or "utf-8"
    )
    try:
        text = data.decode(name)
    except LookupError:
        raise InputError(f"unknown encoding {shown(name)}; give one such as utf-8, cp1252 or shift_jis") from None
    except ValueError as error:
        raise InputError(
            f"byte {getattr(error, 'start', 0)}: is cut short, or is not text in {name}; "
            "name its encoding with --encoding, or save it again as UTF-8"
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise InputError("is not text; save it as JSON, YAML or plain text")
    if not text.strip():
        raise InputError("is empty; save it again")
    return text, "" if name.lower().startswith(("utf", "ascii")) else f"decoded as {name}"
