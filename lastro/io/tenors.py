"""Maturities that carry their own unit: "3M", "1Y6M", "10 anos", "6 Monate"."""

import re

from lastro.io.words import fold

_PER_YEAR = {
    word: per_year
    for per_year, words in {
        1.0: "y yr yrs year years a an ans annee annees ano anos anno anni jahr jahre jahren jaar jaren "
        "jr ar rok lata lat",
        12.0: "m mo mos mon mth mths month months mes meses mois mese mesi monat monate monaten maand "
        "maanden mnd manad manader maned maneder miesiac miesiace miesiecy",
        365 / 7: "w wk wks week weeks semana semanas semaine semaines settimana settimane woche wochen weken "
        "vecka veckor",
        365.0: "d day days dia dias jour jours giorno giorni tag tage tagen dag dagen dagar dage dni",
    }.items()
    for word in words.split()
}
_PART = re.compile(r"([0-9]+(?:\.[0-9]+|,[0-9]{1,2})?)[ _-]?([^\W\d_]+)\.? ?")
_REMARK = re.compile(r"\s*(?:[(\[][^()\[\]0-9]*[)\]]|%)$")


def parse_tenor(text: str) -> float | None:
    """The years in a label. A unit may follow in brackets, as in "10Y (%)"."""
    label = _REMARK.sub("", " ".join(text.split())) if len(text) <= 60 else ""
    if not label or _PART.sub("", label):
        return None
    parts = [(number, _PER_YEAR.get(fold(unit), 0.0)) for number, unit in _PART.findall(label)]
    units = [per_year for _, per_year in parts]
    if not all(units) or units != sorted(set(units)):  # "1Y1Y" is a forward rate, not two years
        return None
    return sum(float(number.replace(",", ".")) / per_year for number, per_year in parts)


def is_unknown_tenor(text: str) -> bool:
    """Whether a label is a number and one word, in either order, that `parse_tenor` cannot read."""
    label = _REMARK.sub("", text[:60])
    turned = re.fullmatch(r"([^\W\d_]+)[ _-]?[0-9]+", label)
    shaped = _PART.fullmatch(label) or (turned and fold(turned[1]) in _PER_YEAR)
    return bool(shaped) and parse_tenor(text) is None
