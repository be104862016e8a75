"""Choose a file's encoding from its first bytes, and mark the bytes that do not fit it."""

import codecs
import re

MARK_BAD_BYTES = "ionstream.mark"
"""The decoding error handler. A bad byte becomes a lone surrogate, so only the record that holds it is refused."""

_MARK_BASE = 0xDC00
_MARK = re.compile("[\udc00-\udcff]")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Where the zero bytes fall in each four bytes of mostly ASCII text.
_ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_WESTERN = "cp1252"
_CODE_PAGES = [_WESTERN, "cp1250", "cp1251", "cp1253", "mac_roman", "cp850", "cp932", "gb18030", "cp949", "big5"]


def _mark_bad_bytes(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return "".join(chr(_MARK_BASE + byte) for byte in error.object[error.start : error.end]), error.end


codecs.register_error(MARK_BAD_BYTES, _mark_bad_bytes)


def describe_bad_byte(text: str) -> str | None:
    """Why `text` cannot be trusted, if it holds a byte that could not be decoded."""
    if text.isascii() or not (found := _MARK.search(text)):
        return None
    return f"byte 0x{ord(found.group()) - _MARK_BASE:02x} does not fit the file's encoding: save the file as UTF-8"


def decode_head(head: bytes, encoding: str) -> str:
    """Decode the start of a file, which may stop in the middle of a character."""
    return codecs.getincrementaldecoder(encoding)(MARK_BAD_BYTES).decode(head)


def detect_unicode(head: bytes) -> str | None:
    """The Unicode encoding of a file that starts with `head`, or None if it is in a legacy code page."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    zeros = tuple(2 * head[start::4].count(0) > len(head[start::4]) for start in range(4))
    if zeros in _ZERO_PATTERNS:
        return _ZERO_PATTERNS[zeros]
    text = decode_head(head, "utf-8")
    bad = len(_MARK.findall(text))
    # Legacy text is almost never valid UTF-8 by chance, so a bad byte among good characters is damage.
    return "utf-8" if 2 * bad <= len(_NOT_ASCII.findall(text)) or b"\0" in head else None


def guess_code_page(head: bytes) -> str:
    """The likeliest legacy code page. All of them agree on ASCII, so a wrong guess can only misspell a name."""
    from charset_normalizer import from_bytes

    # Columns of numbers would drown the few words that tell code pages apart.
    words = b" ".join(word for word in re.split(rb'[\s",;]+', head) if not word.isascii())
    matches = from_bytes(words, cp_isolation=_CODE_PAGES)
    best = matches.best()
    if best is None or any(_WESTERN in match.could_be_from_charset and match.chaos <= best.chaos for match in matches):
        return _WESTERN
    return best.encoding
