"""Words as people type them: headers, yes and no, ratings, currencies and the labels of totals."""

import re
import unicodedata
from functools import lru_cache

MISSING = ("n/a", "na", "n.a.", "n.a", "n/d", "n.d.", "nd", "nan", "null", "none", "<na>", "nat", "\\n", ".")
DASHES = ("-", "--", "\u2013", "\u2014", "\u2212")

_TOTAL = (
    r"(?:grand |sub-? ?)?tota(?:l|ls|is|le|les|ux|al)(?: geral| general| général)?|sum|soma|suma|summe|gesamt"
)
TOTAL_ALONE = rf"(?i)^(?:{_TOTAL}):?$"
TOTAL_WITHIN = rf"(?i)^(?:{_TOTAL})(?:$|[ :(])| (?:{_TOTAL}):?$"

_BOOLEANS = dict.fromkeys(
    (
        "true",
        "t",
        "yes",
        "y",
        "1",
        "x",
        "sim",
        "s",
        "si",
        "oui",
        "ja",
        "verdadeiro",
        "verdadero",
        "vrai",
        "wahr",
    ),
    True,
) | dict.fromkeys(
    ("false", "f", "no", "n", "0", "nao", "non", "nein", "nee", "falso", "faux", "falsch"), False
)

_STEPS = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC")
_GRADES = {grade: grade for grade in _STEPS} | {"BAA": "BBB", "BA": "BB"}
_GRADES |= dict.fromkeys(("CAA", "CA", "CC", "C"), "CCC") | dict.fromkeys(("D", "SD", "RD", "DEFAULT"), "D")
_UNRATED = {"", "nr", "wr", "wd", "na", "nd", "unrated", "notrated", "norating", "semrating", "none", "null"}

SIGNS = {"€": "EUR", "£": "GBP", "R$": "BRL", "US$": "USD", "EURO": "EUR", "EUROS": "EUR"}


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """A word without case, accents, spaces or punctuation."""
    return "".join(letter for letter in unicodedata.normalize("NFKD", text.casefold()) if letter.isalnum())


def parse_boolean(text: str) -> bool:
    word = fold(text.removesuffix(".0"))
    if word not in _BOOLEANS or text.startswith(("-", ".")):
        raise ValueError("is neither true nor false. Write true or false.")
    return _BOOLEANS[word]


def parse_rating(text: str) -> str | None:
    """The letter grade of an S&P, Fitch, Moody's or DBRS rating, or of a credit quality step."""
    if fold(text) in _UNRATED and not text.startswith("#"):
        return None
    word = re.sub("[\u2010-\u2015\u2212]", "-", text.upper())
    if step := re.fullmatch(r"(?:CQS|STEP)? ?([0-6])(?:[.,]0)?", word):
        return _STEPS[int(step[1])]
    word = re.sub(r"\((?:HIGH|LOW|H|L|P|SF|EXP|STABLE|NEG\w*|POS\w*)\)|/?\*[-+]?|\s|/C$", "", word)
    grade = re.fullmatch(r"([A-Z]+?)[-+123]?(?:U|SF|PI)?", word)
    if grade is None or grade[1] not in _GRADES:
        raise ValueError("is not a rating. Write one grade, such as AA- or Baa2, or a step from 0 to 6.")
    return _GRADES[grade[1]]


def parse_currency(text: str) -> str:
    code = SIGNS.get(text.upper(), text.upper())
    if not re.fullmatch("[A-Z]{3}", code):
        raise ValueError("is not a currency. Write its three-letter code, such as EUR.")
    return code
