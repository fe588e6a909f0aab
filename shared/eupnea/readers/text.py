"""Text as editors and spreadsheets save it."""

import codecs
import locale
import re

from eupnea.errors import InputError

#: What Windows saves in Western and Central Europe, Russia, China, Japan, Korea, Taiwan, Greece and Turkey.
CODE_PAGES = ("cp1252", "cp1250", "cp1251", "gbk", "cp932", "cp949", "cp950", "cp1253", "cp1254")

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def decode_text(content: bytes, name: str, encoding: str | None = None) -> str:
    """The text of the file `name`, with Unix line ends and no byte-order mark.

    Without `encoding`, a file that is not Unicode is read in the likeliest Windows code page.
    """
    chosen = encoding or unicode_encoding(content) or _likeliest_code_page(content)
    if chosen is None:
        raise InputError(f"{name}: not text in a known encoding; save it as UTF-8")
    try:
        text = content.decode(known_encoding(chosen))
    except UnicodeError as error:
        raise InputError(f"{name}: not valid {chosen} ({error}); save it as UTF-8") from None
    if not is_text(text):
        raise InputError(f"{name}: not a text file")
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {name!r}; try utf-8, cp1252 or cp1251") from None
    return name


def unicode_encoding(head: bytes) -> str | None:
    """The Unicode encoding that the start of a file shows, or None for a code page."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Digits, commas and line ends have a zero byte in UTF-16, always on the same side.
    even, odd = head[:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) > min(len(head), 4096) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        # A long file's head may stop inside a character.
        codecs.getincrementaldecoder("utf-8")().decode(head, final=len(head) < 4096)
    except UnicodeDecodeError:
        return None
    return "utf-8"


def is_text(text: str) -> bool:
    """Whether control characters are no more than strays. Zeros at the end are what a power cut leaves."""
    text = text.rstrip("\0")
    return len(_CONTROL.findall(text)) <= len(text) / 50


def _likeliest_code_page(content: bytes) -> str | None:
    here = locale.getencoding().lower()
    if here in CODE_PAGES:
        return here
    # Statistics fail on a few accents among Latin letters, and such text is mostly Western.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", content):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(content, cp_isolation=list(CODE_PAGES)).best()
    return best.encoding if best else None
