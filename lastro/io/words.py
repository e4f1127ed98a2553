"""Words as people type them: headers, yes and no, ratings, currencies and the labels of totals."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

MISSING = ("n/a", "na", "n.a.", "n.a", "n/d", "n.d.", "nd", "nan", "null", "none", "<na>", "nat", "\\n", ".")
DASHES = ("-", "--", "\u2013", "\u2014", "\u2212")

_SUBTOTAL = r"(?:grand |sub-? ?|sous-? ?)tota(?:l|ls|is|le|les|ux|al)|(?:zwischen|gesamt|end)summe"
_SUBTOTAL += r"|(?:gesamt|teil)ergebnis|eindtotaal|totalsumma"  # as pivot tables write it
_TOTAL = (
    rf"{_SUBTOTAL}|tota(?:l|ls|is|le|les|ux|al|lt)(?: geral| general| général)?"
    r"|sum|summa|soma|somme|suma|summe|gesamt|insgesamt|totaal"
)
TOTAL_STEMS = ("tota", "sum", "som", "gesamt")  # a quick test before the patterns
TOTAL_ALONE = rf"(?i)^(?:{_TOTAL}):?$"
TOTAL_WITHIN = rf"(?i)^(?:{_TOTAL})(?:$|[ :(])| (?:{_TOTAL}):?$"
# What a total is of. With these words alone, a label cannot be a company's or a fund's name.
_GROUPS = (
    r"equit\w+|shares?|stocks?|bonds?|cash|deposits?|loans?|propert\w+|funds?|assets?|liabilities|investments?"
    r"|portfolio|government|corporate|covered|other|fixed|income|real|estate|type ?[12]|claims?|paid|payments"
    r"|premiums?|class|of|for|and|all|de|des|d[aoe]s?|aktien|anleihen|renten|immobilien|aktiva|passiva"
    r"|actions|obligations|actifs?|passifs?|a[cç]+[oõ]es|obriga[cç][oõ]es|ac?tivos?|acciones|bonos|azioni"
    r"|obbligazioni|aandelen|obligaties|eur|usd|gbp|chf|(?:19|20)\d\d(?:[-/]?q?\d\d?){0,2}"
)
GROUP_ALONE = rf"(?i)^(?:{_GROUPS})(?:[ :_(&-]+(?:{_GROUPS}))*[):]?$"
TOTAL_OF_GROUP = (
    rf"(?i)^(?:{_SUBTOTAL})\b|\b(?:{_SUBTOTAL}):?$"
    rf"|^(?:{_TOTAL})(?:[ :_(-]+(?:{_GROUPS}))+[):]?$|^(?:(?:{_GROUPS})[ _-]+)+(?:{_TOTAL}):?$"
)
TOTAL_COMPANY = (
    r"(?i)^total (?:s\.? ?[ae]\b|plc|ltd|inc|nv|ag|energ|capital|return|gabon|produce|system|[\d.,/ ]+%)"
)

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

RATING_HEADER = r"(?i)rating|notation|s ?& ?p\b|moody|fitch|dbrs|\bcqs\b|credit.quality"

SIGNS = {"€": "EUR", "£": "GBP", "R$": "BRL", "US$": "USD", "EURO": "EUR", "EUROS": "EUR"}
SIGNS |= {"ZŁ": "PLN", "KČ": "CZK"}
CURRENCY_CODES = (
    "EUR|USD|GBP|CHF|BRL|JPY|SEK|NOK|DKK|PLN|CZK|HUF|RON|BGN|ISK|CAD|AUD|NZD|CNY|HKD|SGD|ZAR|MXN|INR"
)
PENCE = "GBX"
CURRENCY_HEADERS = (
    *("currency", "ccy", "currencycode", "cur", "curr", "isocurrency", "currencyiso", "moeda", "moneda"),
    *("divisa", "devise", "monnaie", "wahrung", "waehrung", "whg", "valuta", "munt", "waluta", "valuutta"),
)
_SHARED_SIGNS = {
    "$": ("USD", "CAD", "AUD", "NZD", "HKD", "SGD", "TWD", "MXN", "CLP", "COP", "ARS", "BRL"),
    "kr": ("SEK", "NOK", "DKK", "ISK"),
    "¥": ("JPY", "CNY"),
}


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
    code = PENCE if text == "GBp" else SIGNS.get(text.upper(), text.upper())
    if not re.fullmatch("[A-Z]{3}", code):
        raise ValueError("is not a currency. Write its three-letter code, such as EUR.")
    return code


def currency_meant(text: str) -> str | None:
    """A currency's code, or a sign that several share. None if the text is neither."""
    if (sign := text.lower().removesuffix(".")) in _SHARED_SIGNS:
        return sign
    try:
        return None if text.lower() in MISSING else parse_currency(text)
    except ValueError:
        return None


def are_currencies(cells: Sequence[str]) -> bool:
    """Whether cells hold currencies and nothing else, most of them well known."""
    codes = [currency_meant(cell) for cell in cells]
    known = sum(code in (*CURRENCY_CODES.split("|"), PENCE, *_SHARED_SIGNS) for code in codes)
    return all(codes) and 2 * known > len(codes)


def may_be(stated: str, code: str) -> bool:
    """Whether a code or a shared sign, such as "$", can mean this currency."""
    return code == stated or code in _SHARED_SIGNS.get(stated, ())
