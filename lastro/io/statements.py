"""What a header, a unit or a title says about the values below it."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

from lastro.io.words import CURRENCY_CODES, SIGNS


@dataclass(frozen=True, slots=True)
class Said:
    """One thing that a file states, and the text that states it."""

    value: str
    text: str


Statement = Mapping[str, Said]  # by topic: "scale", "currency", or one of _TOPICS

# "mil" is a thousand in Portuguese and Spanish, and a million elsewhere.
SCALES = {
    "hundredths": (0.01,),
    "units": (1.0,),
    "thousands": (1e3,),
    "thousands or millions": (1e3, 1e6),
    "millions": (1e6,),
    "billions": (1e9,),
}
_SCALE_WORDS = {
    "hundredths": r"pence|cents|centimes|centimos",
    "units": r"units|unidades|unites",
    "thousands": r"thousands?|thsd|ths|milhares|miles|milliers?|migliaia|tausend|tsd|duizend(?:en|tallen)?"
    r"|tusen(?:tals?)?|tusinde?r?|tys|tis|000'?s?",
    "thousands or millions": r"mil",
    "millions": r"mill?i[oj]n(?:s|en|es|i|er)?|milh(?:ao|oes)|millon(?:es)?|miljoen(?:en)?|miljoner"
    r"|mio|mln|mn|mm|mill",
    "billions": r"billions?|bn|mrd|mld|mil+iard\w*|mil milhoes",
}
_NAMED = {"euro": "EUR", "euros": "EUR", "sterling": "GBP", "pounds": "GBP", "pence": "GBP", "reais": "BRL"}
_NAMED |= {"us dollars": "USD", "dollars": "$", "zl": "PLN", "kc": "CZK"}
_MONEY = (
    rf"(?:r\$|us\$|[€$£¥]|(?<![a-z])(?:{CURRENCY_CODES.lower()}|{'|'.join(_NAMED)}|kr)(?![a-z])"
    r"(?! ?(?:area|zone)))"
)
_IN = r"(?:\b(?:in|en|em|i|w|v) |[(\[] ?)"
_THOUSAND = r"1[ ,.']?000(?![ ,.']?\d)"
# An amount is no unit: "claims over EUR 1,000", "€5m xs €5m", "next 12m".
_FIGURE = re.compile(
    rf"(?:\b(?:over|above|under|below|from|to|than|excess of|xs|per|uber)\b|[<>]=?) ?{_MONEY}? ?\d[\d.,' ]*"
    rf"(?:{_MONEY}|[a-z]+)?"
    rf"|(?<![\d.,'])(?!{_THOUSAND})[1-9]\d{{0,2}}(?:[.,' ]\d{{3}})*(?:[.,]\d+)? ?"
    rf"(?:%|(?:[km]|bps?|000|{'|'.join(_SCALE_WORDS.values())})\b)"
)
_PREFIXED = re.compile(rf"(?<![a-z])([kmt]|mio)({CURRENCY_CODES.lower()}|kr|euros?|[€$£])(?![a-z])")
_SUFFIXED = re.compile(rf"(?<![a-z])({CURRENCY_CODES.lower()})([km]|mn|bn)(?![a-z])")
_LETTERS = {"k": "thousands", "t": "thousands", "m": "millions"}

_MONTHS = r"months?|mths?|meses|mois|monate?n?|mesi|maanden"
_DAYS = r"days?|dias|jours|tagen?|giorni|dagen"
_YEARS = r"years?|yrs?|anos|ans|annees|jahren?|anni|jaren"
_TERM = (
    r"\b(?:maturit\w+|tenors?|terms?|laufzeit\w*|prazos?|plazos?|echeances?|scadenz[ae]) \(?(?:in |en |em )?"
)
_PERCENT = r"%|\bper ?cent\b|\bpercentages?\b|\bpct\b|\bprozent\b|\bpour ?cent\b|\bpor ?ci?ento\b"
_POINTS = r"\bbps?\b|\bbasis ?p(?:oints?|unkten?)\b|\bp(?:oint|onto|unto)s (?:de )?bas(?:e|icos)\b"
_CONTINUOUS = r"\bcontinu(?:ous|ously|e|a|o)?\b|\bstetig\w*|\bcont\.? comp"
_HALF_YEARLY = r"\bsemi.?annual\w*|\bhalf.?yearly|\bhalbjahr\w+|\bsemestr\w+"
_SPOT = r"\bspot\b|\bzero\b"
_PAR = r"\( ?par ?\)|\bpar (?:yield|rate|curve|swap)s?\b"


def _compounded(often: str) -> str:
    return rf"\b(?:{often})(?:ly)? compound|\bcompound\w*:? (?:{often})"


# For each topic and value, its pattern in a header and in a title. The first value that fits is taken.
_TOPICS: dict[str, dict[str, tuple[str, str]]] = {
    "rate_unit": {
        "basis_points": (_POINTS, rf"{_IN}(?:{_POINTS})"),
        "percent": (_PERCENT, rf"{_IN}(?:{_PERCENT})|(?:{_PERCENT}) (?:p\.? ?a\b|per annum)"),
        "decimal": (r"\bdecimals?\b", r"\b(?:in|as) decimals\b"),
    },
    "maturity_unit": {
        "months": (rf"\b(?:{_MONTHS})\b|\((?:m|mo)\)", rf"{_TERM}(?:{_MONTHS})\b"),
        "days": (rf"\b(?:{_DAYS})\b|\(d\)", rf"{_TERM}(?:{_DAYS})\b"),
        "weeks": (r"\bweeks?\b", rf"{_TERM}weeks\b"),
        "years": (rf"\b(?:{_YEARS})\b|\(y\)", rf"{_TERM}(?:{_YEARS})\b"),
    },
    "compounding": {
        "continuous": (rf"{_CONTINUOUS}|\((?:cc|cont\.?)\)", rf"{_compounded('continuous')}|\(continuous\)"),
        "semiannual": (_HALF_YEARLY, _compounded("semi.?annual")),
        "quarterly": (r"\bquarterly\b", _compounded("quarter")),
        "monthly": (r"\bmonthly\b", _compounded("month")),
        "annual": (_compounded("annual"), _compounded("annual")),
    },
    "quote": {
        "spot": (_SPOT, _SPOT),
        "par": (rf"{_PAR}|^par$|\bswap\b", _PAR),
        "forward": (r"\bforward\b|\bfwd\b", r"(?<!ultimate )(?<!liquid )\bforward (?:rates|curve)\b"),
    },
    "price": {
        "clean": (
            r"\bclean\b|\b(?:ex|excl\w*|without)\.? accrued|\bpied de coupon|\blimpo\b|\bsecco\b|\bex.cupon",
            r"\bclean (?:price|value|market value)s?\b",
        ),
        "dirty": (
            r"\bdirty\b|\bfull\b|\b(?:incl\w*|with)\.? accrued|\bsujo\b|\btel quel\b",
            r"\b(?:dirty|full) (?:price|value|market value)s?\b",
        ),
    },
}


def _plain(text: str) -> str:
    """Lower case without accents, with "kEUR", "EURm", "paid_eur" and "PaidEUR" taken apart."""
    text = re.sub(r"\bGB[pX]\b", "pence", text[:300].replace("_", " "))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).replace("\u2019", "'").replace("ł", "l")
    text = "".join(c for c in unicodedata.normalize("NFKD", text.lower()) if not unicodedata.combining(c))
    text = _FIGURE.sub(" # ", " ".join(text.split()))
    text = _PREFIXED.sub(lambda found: f"{found[2]} {_LETTERS.get(found[1], found[1])}", text)
    return _SUFFIXED.sub(r"\1 \2", text).strip()


def _scale(text: str) -> str | None:
    """A word of size counts after "in" or a bracket, beside a currency, or at the end."""
    for name, words in reversed(_SCALE_WORDS.items()):
        word = rf"(?<![a-z\d.,/-])(?:{words})(?![a-z\d])\.?"
        ending = "" if name == "units" else rf"|{word} ?[)\]]?$"
        if re.search(rf"(?:{_IN}|{_MONEY}[ ,]*)'?{word}|{word} ?(?:of |de |di |d')?{_MONEY}{ending}", text):
            return name
    if re.search(
        rf"(?:{_IN}|(?<![a-z])[x\u00d7*] ?|^)(?:{_MONEY} ?)?{_THOUSAND}(?: ?{_MONEY}|s?[)\]]|s?$)", text
    ):
        return "thousands"
    letter = re.search(
        rf"{_MONEY} ?'?([km])(?![a-z/])|(?<![a-z'])([km]) {_MONEY}|[(\[]([km])[)\]]|^([km])$", text
    )
    return _LETTERS[letter[letter.lastindex or 0]] if letter else None


def _currency(text: str, *, title: bool) -> str | None:
    """The one currency named. In a title it must stand as a unit: "USD bonds" says nothing of amounts."""
    named = {_NAMED.get(word) or SIGNS.get(word.upper(), word.upper()) for word in re.findall(_MONEY, text)}
    named = named - {"$", "KR"} or named
    if len(named) != 1 or (title and not _scale(text) and not re.search(_IN + _MONEY, text)):
        return None
    return named.pop().replace("KR", "kr") if "KR" in named else named.pop()


@lru_cache(maxsize=4096)
def _statement(text: str, title: bool) -> Statement:
    plain = _plain(text)
    found = {"scale": _scale(plain), "currency": _currency(plain, title=title)}
    for topic, values in _TOPICS.items():
        found[topic] = next(
            (value for value, forms in values.items() if re.search(forms[title], plain)), None
        )
    return {topic: Said(value, text) for topic, value in found.items() if value}


def statement(texts: Iterable[str], *, title: bool = False) -> Statement:
    """What some headers or titles state. On each topic the first of them to speak is heard."""
    found: dict[str, Said] = {}
    for text in filter(None, texts):
        found = {**_statement(text, title), **found}
    return found


def is_unit(cell: str) -> bool:
    """Whether a cell holds a unit and nothing else, as "EUR m", "%" and "(years)" do."""
    if re.fullmatch(r"[(\[][^0-9]*(?:000)?[)\]]|-|units?", cell, re.IGNORECASE):
        return True
    words = (*_SCALE_WORDS.values(), _MONTHS, _DAYS, _YEARS, "[km]|in|en|em|of|de|decimals?|clean|dirty")
    rest = re.sub(
        rf"{_MONEY}|{_PERCENT}|{_POINTS}|{_CONTINUOUS}|x ?{_THOUSAND}|\b(?:{'|'.join(words)})\b|p\.a\.",
        "",
        plain := _plain(cell),
    )
    return rest != plain and not plain.isdigit() and not rest.strip(" .,'()[]")
