"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs
import logging
import re
from pathlib import Path

from nfvpear.errors import InputError
from nfvpear.files.limits import LARGEST_FILE

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "compressed; unpack it with gunzip",
}
_DECLARED = re.compile(rb"""\s*(?:<\?xml[^>]*?encoding\s*=\s*["']|#.*?coding[:=]\s*)([\w.-]+)""")
_COMMENT = re.compile(rb"(?:^|(?<=\s))#[^\r\n]*")
# Windows-1252 is believed only where its letters stand as they do in Western words. The letters left
# out here are more often another page's, and a run of three is another script.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7fàáâãäåæçèéêëíîïñóôöøúüßÀÁÂÄÅÇÉÍÓÖØÚÜ\xa0°µ·€–—‘’“”]|[^\0-\x7f]{3}|ñ(?![aeiouáéíóú])"
    r"|(?<![A-Za-z])[^\0-\x7f]{2}(?![A-Za-z])"
)
_UNREADABLE = "\ufffd"
_ADVICE = "and the file's encoding can't be told: it may be a legacy code page. Save it as UTF-8."
_log = logging.getLogger(__name__)


def read_text(path: Path, encoding: str | None = None) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(raw) > LARGEST_FILE:
        raise InputError(f"{path}: the file is too large: the limit is {LARGEST_FILE >> 20} MiB")
    return decode(raw, str(path), encoding)


def decode(raw: bytes, origin: str, encoding: str | None = None) -> str:
    """Text whose lines end in "\\n". `encoding` is for bytes that are not Unicode and name none."""
    for start, what in _NOT_TEXT.items():
        if raw.startswith(start):
            raise InputError(f"{origin}: is not text, but {what}")
    try:
        text = raw.decode(_marked(raw) or "utf-8")
    except UnicodeDecodeError as error:
        if _marked(raw) not in (None, "utf-8"):
            raise InputError(f"{origin}: is damaged {_marked(raw)} text: {error.reason}") from None
        text = _legacy(raw.removeprefix(codecs.BOM_UTF8), origin, encoding)
    # DOS tools end a file with Ctrl-Z.
    text = re.sub(r"\r\r?\n|\r", "\n", text).lstrip("\ufeff").removesuffix("\x1a")
    if "\0" in text:
        raise InputError(f"{origin}:{line_at(text, text.index(chr(0)))}: is not text: it has a NUL byte")
    return text


def refuse_unreadable(value: str, origin: str, line: int) -> None:
    """For a value that `decode` may have taken for a comment, since it follows a '#'."""
    if _UNREADABLE in value:
        raise InputError(f"{origin}:{line}: {value!r:.60} has a letter that is not UTF-8, {_ADVICE}")


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def _marked(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    even, odd = raw[0:200:2].count(0), raw[1:200:2].count(0)
    if max(even, odd) > len(raw[:200]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _legacy(raw: bytes, origin: str, encoding: str | None) -> str:
    declared = _DECLARED.match(raw[:200])
    if declared and declared[1].lower() not in (b"utf-8", b"utf8"):
        encoding = declared[1].decode()
    if encoding:
        try:
            return raw.decode(encoding)
        except LookupError:
            raise InputError(f"{origin}: there is no text encoding named {encoding!r}") from None
        except UnicodeError:
            raise InputError(f"{origin}: is not in the encoding {encoding}") from None
    text = raw.decode("cp1252", errors="replace")
    is_western = raw.decode(errors="ignore").isascii() and not _NOT_WESTERN.search(text)
    # Comments mean nothing, so their code page need not be known.
    bare = _COMMENT.sub(lambda comment: re.sub(rb"[\x80-\xff]", _UNREADABLE.encode(), comment[0]), raw)
    try:
        readable = bare.decode()
    except UnicodeDecodeError as error:
        line, byte = len((bare[: error.start] + b".").splitlines()), bare[error.start]
    else:
        return text if is_western else readable
    if not is_western:
        raise InputError(f"{origin}:{line}: byte {byte:#04x} is not UTF-8, {_ADVICE}")
    word = next(word for word in re.split(r"[\0-@\[-`{-\x7f]", text) if not word.isascii())
    _log.warning("%s:%d: the encoding is not UTF-8; read as Windows-1252, giving %r", origin, line, word)
    return text
