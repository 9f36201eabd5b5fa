"""Text as editors and instruments save it, and lists of names in messages."""

import codecs
from collections.abc import Sequence

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_text(content: bytes) -> str:
    r"""Read UTF-8, UTF-16 or UTF-32, with any line ends. Raises UnicodeError for other text.

    >>> decode_text("14 µm\r\n".encode("utf-16")), decode_text("a\r".encode("utf-16-be"))
    ('14 µm\n', 'a\n')
    """
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    return content.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")


def name_some(names: Sequence[str], most: int = 3) -> str:
    """
    >>> name_some("ab"), name_some("abcde")
    ('a, b', 'a, b, c and 2 more')
    """
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")
