"""Guesses the code page of a STEP file from its names, which may be only a few letters long."""

import re
import unicodedata

OTHER_SCRIPTS = ["cp932", "gb18030", "cp949", "cp950", "cp1251"]
_WESTERN = "cp1252"
# What everyday words look like in each: its commonest characters, and for Russian a word with a
# vowel, whose capitals are where a word has them.
_EVERYDAY = {
    "cp1251": "(?=.*[аеёиоуыэюяАЕЁИОУЫЭЮЯ])(?:[А-ЯЁ]?[а-яё]+|[А-ЯЁ]+)".encode("cp1251"),  # noqa: RUF001
    "cp949": rb"(?:[\xb0-\xc8][\xa1-\xfe])+",
    "gb18030": rb"(?:[\xa1\xa3\xb0-\xd7][\xa1-\xfe])+",
    "cp932": rb"(?:[\x81-\x83\x88-\x98][\x40-\x7e\x80-\xfc])+",
    "cp950": rb"(?:[\xa4-\xc6][\x40-\x7e\xa1-\xfe])+",
}
# With less to go on, the library's statistics say little.
_ENOUGH_BYTES = 40


def guess(text: bytes) -> str:
    """Western European, unless runs of non-ASCII bytes suggest another script."""
    words = re.findall(rb"(?:[\x81-\xfe][\x40-\xfe]){1,}[\x81-\xfe]?", text)[:1000]
    runs = [word for word in words if len(word) > 3]
    is_short = sum(map(len, set(words))) < _ENOUGH_BYTES
    # An accent stands among Latin letters, and a word in another script stands alone.
    is_foreign = re.search(rb"[\x81-\xfe]{3}", text) or (
        sum(byte > 127 for run in runs for byte in run) > sum(map(len, runs)) / 2
    )
    if not is_foreign:
        return _WESTERN
    fitting = [
        name
        for name, pattern in _EVERYDAY.items()
        if all(re.fullmatch(pattern + rb"[\x40-\x7e]*", word) for word in words)
    ]
    if "gb18030" in fitting and not _sounds_korean(b"".join(words)):
        fitting = [name for name in fitting if name != "cp949"]
    if not (is_short and fitting):
        import charset_normalizer

        found = charset_normalizer.from_bytes(
            b" ".join(runs), cp_isolation=fitting or OTHER_SCRIPTS
        )
        fitting = [each.encoding for each in found][:1] or fitting
    # A wrong guess must not swallow a quote, as a two-byte code page could.
    whole = (n for n in fitting if text.decode(n, "replace").count("'") == text.count(b"'"))
    return next(whole, _WESTERN)


def _sounds_korean(words: bytes) -> bool:
    """Chinese that is read as Korean has doubled consonants, and ends syllables in rare ones."""
    letters = unicodedata.normalize("NFD", words.decode("cp949", "replace"))
    names = (unicodedata.name(letter, "") for letter in letters)
    return not any(re.search("SSANG|JONGSEONG .*(-|EUCH|UKH|UTH|HIEUH|TIKEUT)", n) for n in names)
