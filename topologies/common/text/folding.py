"""The one spelling in which labels, words and the literal text of patterns are compared."""

import unicodedata


def normalise(text: str, keep_case: bool) -> str:
    """Composed (NFC) and, unless `keep_case`, case-folded."""
    composed = unicodedata.normalize("NFC", text)
    return composed if keep_case else unicodedata.normalize("NFC", composed.casefold())
