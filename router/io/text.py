"""Text as the eye sees it."""

import unicodedata


def plain_text(name: object) -> str:
    """Return a name without what the eye cannot see: decomposed accents and no-break spaces."""
    return unicodedata.normalize("NFC", str(name)).replace("\xa0", " ").strip()
