"""Files as bytes, and bytes as text."""

import codecs
from pathlib import Path

from ..errors import InputError, amount

# Tried in turn on a file that is not Unicode. Numbers read the same in all of them.
CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "cp936", "cp949", "cp950", "mac_roman", "cp850"),
)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: Path, most: int) -> bytes:
    """A file's content, if it has no more than so many bytes."""
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > most
            content = b"" if too_large else file.read(most + 1 if not path.is_file() else -1)
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check its name and folder.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    if too_large or len(content) > most:
        raise InputError(f"{path} is larger than the limit of {amount(most)}.")
    return content


def encodings(content: bytes) -> tuple[str, ...]:
    """The encoding that the bytes show, or else the code pages that they might be in."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return (encoding,)
    start = content[:4096]
    if 4 * start.count(0) > len(start):
        return ("utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le",)
    if not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError:
            return ("utf-8",) if content.startswith(codecs.BOM_UTF8) else CODE_PAGES
    return ("utf-8",)


def decode(path: Path, content: bytes, encoding: str) -> str:
    """Text with plain line ends, and without byte-order marks or an end-of-file mark."""
    text = content.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
