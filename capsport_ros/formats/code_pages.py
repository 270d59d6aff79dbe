"""Text that is not Unicode."""

from __future__ import annotations

from capsport_ros.model.errors import BadInputError
from capsport_ros.model.progress import Progress


def decode_legacy(data: bytes, source: str, encoding: str | None, progress: Progress) -> str:
    try:
        text = data.decode(encoding or "cp1252")
    except (LookupError, UnicodeDecodeError):
        raise BadInputError(f"{source} is neither UTF-8 nor {encoding or 'cp1252'}. Save it as UTF-8.") from None
    if not encoding:
        progress.notice(f"{source} is not UTF-8, and was read as cp1252. If names look wrong, give --encoding.")
    return text
