"""Text in any encoding and with any line ends, as UTF-8 with line feeds."""

from __future__ import annotations

import codecs
import re
import unicodedata

from climspline.errors import InputError
from climspline.io.report import Report, line_error
from climspline.io.sources import Source

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as plain .xlsx or CSV",
    b"%PDF": "a PDF document, not data",
    b"\x89PNG": "an image, not data",
    b"GRIB": "a GRIB file. Convert it to NetCDF, or open it with xarray and cfgrib",
    b"PAR1": "a Parquet file. Read it with pandas.read_parquet and pass the DataFrame",
}
_WEB_PAGE = re.compile(rb"\s*<(!doctype|html|\?xml|head)", re.I)
_JSON = re.compile(rb'\s*(\[\s*)?\{\s*"')
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# Western text has an accent here and there; other scripts fill whole words with high bytes.
_OTHER_SCRIPT = re.compile("[\udc80-\udcff][^\x00-\x7f]{2}|[^\x00-\x7f]{2}[\udc80-\udcff]")
_CODE_PAGES = ("cp932", "cp949", "gb2312", "cp950", "cp1251", "gb18030", "cp874", "cp1256", "cp1250")
# What other text turns into: half-width kana in Japan's code page, and Chinese characters in Korea's.
_UNLIKELY = {"cp932": "[\uff61-\uff9f\ue000-\uf8ff]", "cp949": "[\u4e00-\u9fff]"}
# What Czech or Polish turns into, in the code page of another script.
_MIXED_SCRIPTS = "[a-z][^\x00-\u024f]+[a-z]"
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00\ufeff\u200b\u200e\u200f]")


def as_utf8(source: Source, encoding: str | None, report: Report) -> Source:
    """The same text as valid UTF-8, without a byte-order mark, each line ended by a line feed alone."""
    content = source.content
    for magic, description in _OTHER_FORMATS.items():
        if content.startswith(magic):
            raise InputError(f"{source.origin} is {description}.")
    # A station list in UTF-8 may go with records in a code page.
    is_unicode = not content.isascii() and _is_utf8(content)
    encoding = _declared_encoding(content) or (None if is_unicode else encoding)
    if encoding is not None:
        content = _recoded(source, encoding)
    head = content[:4096]
    if len(_CONTROL.findall(head)) > 2 + len(head) // 50:
        raise InputError(f"{source.origin} is binary data in no known format. Save it as CSV or NetCDF.")
    if not (is_unicode or encoding or content.isascii()):
        content = _repaired(source.origin, content, report)
    content = content.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not content or content.isspace():
        raise InputError(f"{source.origin} is empty. Fetch or save it again.")
    if _WEB_PAGE.match(content):
        raise InputError(f"{source.origin} is a web page or XML, not station data. Did a download fail?")
    if _JSON.match(content):
        raise InputError(f"{source.origin} is JSON. Read it with pandas.read_json and pass the DataFrame.")
    return Source(source.origin, content)


def tidy(text: str) -> str:
    """A cell's text with accents composed, plain single spaces, and nothing invisible."""
    if text.isascii() and text.isprintable():
        return text.strip()
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def _declared_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    if content.startswith(codecs.BOM_UTF8):
        return None
    even, odd = content[0:64:2].count(0), content[1:64:2].count(0)
    if max(even, odd) > 24 and min(even, odd) == 0:
        return "utf-16-le" if odd else "utf-16-be"
    return None


def _recoded(source: Source, encoding: str) -> bytes:
    try:
        return source.content.decode(encoding).encode()
    except UnicodeDecodeError as error:
        line = source.content[: error.start].decode(encoding, "replace").count("\n") + 1
        cause = f"the text is not valid {encoding}. Try another encoding=."
        raise line_error(source.origin, line, cause) from None


def _is_utf8(content: bytes) -> bool:
    return content.isascii() or len(content.decode("utf-8", "ignore").encode()) == len(content)


def _repaired(origin: str, content: bytes, report: Report) -> bytes:
    text = content.decode("utf-8", "surrogateescape")
    if word := _OTHER_SCRIPT.search(text):
        line = text.count("\n", 0, word.start())
        # Only the user can tell which of the code pages that decode the whole file gives words.
        fitting = [name for name in _CODE_PAGES if "\ufffd" not in content.decode(name, "replace")]
        sample = re.sub(rb"^[\x00-\x7f]*", b"", content.split(b"\n")[line])
        readings = {name: sample.decode(name, "replace").strip() for name in fitting}
        signs = {name: f"{_MIXED_SCRIPTS}|{_UNLIKELY.get(name, _MIXED_SCRIPTS)}" for name in fitting}
        fitting.sort(key=lambda name: bool(re.search(signs[name], readings[name])))
        shown = ", ".join(f"{readings[name][:8]!r} in {name}" for name in fitting)
        cause = f"the text is not UTF-8, so it needs encoding=. It reads {shown}."
        raise line_error(origin, line + 1, cause, encoding=fitting[0])
    report.name("Text that is not UTF-8 was read as Windows-1252 (encoding= sets another)", [origin])
    return _STRAY_BYTE.sub(lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), text).encode()
