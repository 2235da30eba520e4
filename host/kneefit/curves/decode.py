"""From a file to its lines of text."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from kneefit.curves import limits
from kneefit.errors import KneefitError

_HEAD_BYTES = 65_536
_STRETCH_CHARACTERS = 2**17
_MARKS = (  # UTF-32 first: its mark begins like UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF": "a PDF document, not a table",
}
_CODE_PAGES = ("cp1252", "cp1251", "gb18030", "cp932", "cp949", "cp950", "cp850", "mac_roman")
# What an I-V file is likely to say outside ASCII. A few such bytes are too few for statistics.
_EXPECTED = re.compile(
    r"[µμ][AV]|m[²³]|°\s?[CF]|[电電][压圧壓流]|전[압류]|[Нн]апряжение|\b[Тт]ок\b|мА|мВ"
)
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # as East Asian keyboards type
_MARKUP = re.compile(r"\ufeff?\s{0,99}<(!doctype|html|svg|\?xml)", re.IGNORECASE)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_bytes(path: Path) -> bytes:
    """The whole of a file, which may be a pipe, unless it is empty or too large."""
    too_large = KneefitError(
        f"larger than the limit of {limits.MAX_FILE_BYTES >> 20} MiB; split it into several files"
    )
    try:
        if (size := path.stat().st_size) > limits.MAX_FILE_BYTES:
            raise too_large
        with path.open("rb") as file:
            data = file.read(size + 1)  # asking for the limit would allocate as much
            if len(data) > size:
                data += file.read(limits.MAX_FILE_BYTES + 1 - len(data))
    except OSError as error:
        raise KneefitError(f"cannot be opened: {error.strerror}") from error
    if len(data) > limits.MAX_FILE_BYTES:
        raise too_large
    if not data:
        raise KneefitError("the file is empty")
    return data


def decode(data: bytes, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text with "\\n" for every line end, and what was assumed to get it."""
    for magic, what in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise KneefitError(f"this is {what}")
    assumed = []
    if data.endswith(b"\xff" * 4):  # flash that was erased and never written
        data = data.rstrip(b"\xff")
    encoding = encoding or _unicode_encoding(data)
    if encoding is None:
        _check_is_text(_without_padding(data[:_HEAD_BYTES].decode("latin-1")))
        encoding = _code_page(data)
        assumed.append(f"text encoding {encoding} (--encoding)")
    try:
        text = data.decode(encoding, errors="replace")
    except (LookupError, UnicodeError) as error:
        raise KneefitError(f"--encoding {encoding} is not a text encoding") from error
    text = _without_padding(text.replace("\r\n", "\n").replace("\r", "\n"))
    _check_is_text(text[:_HEAD_BYTES])
    if _MARKUP.match(text):
        raise KneefitError("this is HTML or XML, not a table; export the points as CSV")
    text = text.replace("\ufeff", "").replace("\0", "\ufffd")  # joined files hold several marks
    if not text.isascii() and re.search("[\uff10-\uff19]", text):
        text = text.translate(_FULL_WIDTH)
    return text, assumed


def _without_padding(text: str) -> str:
    """Loggers fill records, fields and sectors with NULs, and DOS ends a file with Ctrl-Z.

    NULs within a cell stand for what a power cut has lost. One stays, and spoils that row.
    """
    text = text.rstrip("\0\x1a").lstrip("\0")
    if "\0" not in text:
        return text
    text = re.sub("\0+", "\0", text)
    if text.count("\n") < 2:  # then they end the records
        return text.replace("\0", "\n")
    return re.sub("\0(?=[\r\n,;\t ])|(?<=\n)\0", "", text)


def encoding_of(data: bytes) -> str:
    """The encoding that `decode` would find, for a caller who reads the rest of a file itself."""
    return _unicode_encoding(data) or _code_page(data)


def stretches(text: str) -> Iterator[str]:
    """Whole lines, some thousands at a time, without the last one's end."""
    if len(text) > limits.MAX_LINES and text.count("\n") > limits.MAX_LINES:
        raise KneefitError(f"it is past the limit of {limits.MAX_LINES:,} lines")
    start = 0
    while start < len(text):
        end = text.find("\n", start + _STRETCH_CHARACTERS)
        end = len(text) if end < 0 else end
        last = max(start, text.rfind("\n", start, end) + 1)
        if end - last > limits.MAX_LINE_CHARACTERS:
            raise KneefitError(
                f"a line is longer than the limit of {limits.MAX_LINE_CHARACTERS:,} characters"
            )
        yield text[start:end]
        start = end + 1


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero in every other byte.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.3 * len(head) > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.isascii() or data.decode("utf-8")
    except UnicodeDecodeError:
        # A stray byte in UTF-8 should spoil only itself. Code pages seldom pass for it.
        text = data.decode("utf-8", "replace")
        strays = text.count("\ufffd")
        if len(text) - len(text.encode("ascii", "ignore")) < 5 * strays:
            return None
    return "utf-8"


def _code_page(data: bytes) -> str:
    sample = b"\n".join(line for line in data[:_HEAD_BYTES].splitlines() if not line.isascii())
    hits = {page: len(_EXPECTED.findall(sample.decode(page, "replace"))) for page in _CODE_PAGES}
    pages = [page for page in _CODE_PAGES if hits[page] == max(hits.values())]
    if len(pages) > 1 and re.search(rb"[\x80-\xff]{4}", sample):  # words of another script
        import charset_normalizer  # slow to import, and seldom needed

        others = [page for page in pages if page != "cp1252"]
        if guess := charset_normalizer.from_bytes(sample, cp_isolation=others).best():
            return guess.encoding
    return pages[0]


def _check_is_text(head: str) -> None:
    if not head or len(_CONTROL.findall(head)) > 2 + 0.02 * len(head):
        raise KneefitError("this is neither text nor an xlsx workbook; export it as CSV")
