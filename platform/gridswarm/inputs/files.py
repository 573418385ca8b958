"""A file's bytes and text: size limits, packed files and encodings."""

import codecs
import hashlib
import io
import re
import stat
import zipfile
import zlib
from pathlib import Path
from typing import NamedTuple

from gridswarm.errors import InputError, Mistake
from gridswarm.inputs import size_limits
from gridswarm.inputs.messages import advice, listed, printable, shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950"]


class Decoded(NamedTuple):
    text: str
    encoding: str
    guessed: bool


def refusal(path: Path, message: str, line: int | None = None) -> InputError:
    """The error, for the caller to raise, about a file or one of its lines."""
    return InputError(Mistake(message, printable(str(path)), line))


def file_fault(path: Path, most_bytes: int = size_limits.FILE_BYTES) -> str | None:
    """Why `path` cannot be read, as the rest of a sentence about it; None if it can."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            return "is a folder or a device. Name a file."
        path.open("rb").close()
    except (FileNotFoundError, NotADirectoryError):
        beside = [each.name for each in path.parent.glob("*")] if path.parent.is_dir() else []
        return f"does not exist. {advice(path.name, beside, 'Check the path.')}"
    except (OSError, ValueError) as error:
        return f"cannot be opened ({getattr(error, 'strerror', error)}). Check the path and its permissions."
    if status.st_size > most_bytes:
        return (
            f"has {status.st_size / 1e6:,.1f} MB, above the limit of {most_bytes / 1e6:,.0f} MB. "
            "Keep only the part that you need."
        )
    return None


def read_bytes(path: Path, most_bytes: int = size_limits.FILE_BYTES) -> bytes:
    if fault := file_fault(path, most_bytes):
        raise refusal(path, f"The file {fault}")
    return path.read_bytes()


def file_hash(path: Path) -> str:
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def unpack(path: Path, content: bytes) -> bytes:
    """The one file inside a gzip or zip file. Anything else, a workbook included, comes back as it is."""
    try:
        if content.startswith(b"\x1f\x8b"):
            return _gunzip(path, content)
        if content.startswith(b"PK\x03\x04"):
            return _unzip(path, content)
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise refusal(path, f"The file is damaged or locked ({error}). Download or save it again.") from None
    return content


def too_large(path: Path) -> InputError:
    return refusal(
        path,
        f"The file unpacks to more than the limit of {size_limits.UNPACKED_BYTES / 1e6:,.0f} MB. "
        "Save the part that you need as CSV or Parquet.",
    )


def _measure(path: Path, stream: io.BufferedIOBase | zipfile.ZipExtFile, size: int = 0) -> int:
    while block := stream.read(1 << 22):
        size += len(block)
        if size > size_limits.UNPACKED_BYTES:
            raise too_large(path)
    return size


def _gunzip(path: Path, content: bytes) -> bytes:
    import gzip

    _measure(path, gzip.GzipFile(fileobj=io.BytesIO(content)))
    return gzip.decompress(content)


def _unzip(path: Path, content: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")]
        if sum(member.file_size for member in members) > size_limits.UNPACKED_BYTES:
            raise too_large(path)
        names = [member.filename for member in members]
        if "[Content_Types].xml" in names or "mimetype" in names:
            return content
        if len(members) != 1:
            raise refusal(
                path, f"The archive holds {listed(names) or 'nothing'}. Unpack it and name one file."
            )
        with archive.open(members[0]) as member:
            inner = member.read(members[0].file_size)
    if inner.startswith(b"PK\x03\x04"):
        raise refusal(path, "The archive holds a workbook or another archive. Unpack it first.")
    return inner


def decode(path: Path, content: bytes, encoding: str | None = None) -> Decoded:
    """The file's text, with every kind of line end made a line feed."""
    name = encoding or _marked(content)
    try:
        text, guessed = content.decode(name or "utf-8"), False
    except LookupError:
        raise refusal(path, f"{shown(name)} is not an encoding. Use one like utf-8 or cp1250.") from None
    except UnicodeError:
        if name:
            raise refusal(path, f"The file is not valid {name}. Save it again as UTF-8.") from None
        name = _code_page(content)
        text, guessed = content.decode(name, errors="replace"), True
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if "\x00" in text:
        raise refusal(path, "The file is not text, a workbook or Parquet. Save it as CSV.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Decoded(text, name or "utf-8", guessed)


def _marked(content: bytes) -> str | None:
    """The encoding that a byte order mark, or the zero bytes of UTF-16, show."""
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    head = content[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 8 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(content: bytes) -> str:
    """Guess the encoding of text that is not UTF-8: Western if other bytes stand alone among ASCII ones."""
    runs = re.findall(rb"[\x80-\xff]+", content[:200_000])
    if 2 * sum(len(run) for run in runs if len(run) > 3) <= sum(map(len, runs)):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b"\n".join(line for line in content[:200_000].splitlines()[:200] if not line.isascii())
    best = from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"
