"""The headers and labels of triangles, in the main European languages."""

import re
from collections.abc import Sequence
from dataclasses import replace

from lastro.io.columns import Column
from lastro.io.words import fold


def _each(stems: str, units: str) -> list[str]:
    return [f"{stem} {unit}" for unit in units.split() for stem in stems.split()]


def _list(text: str) -> list[str]:
    return text.split(", ")


# The first alias that a row holds wins, so the vague ones come late.
ORIGIN = Column(
    "origin",
    "date",
    aliases=(
        *_each("origin accident", "year period quarter month"),
        *_list("origin date, underwriting year, ay, uy, acc year, ano de ocorrencia, ano de origem"),
        *_list("origem, year, ano"),
        *_each("loss occurrence underwriting uw policy", "year period quarter month"),
        *_list("year of origin, year of accident, year of loss, accident year underwriting year"),
        *_each("anfall schaden schadenanfall ereignis zeichnungs", "jahr quartal monat"),
        *_each("annee exercice trimestre mois", "survenance de_survenance de_souscription d_origine"),
        *_each("anno esercizio trimestre", "accadimento di_accadimento avvenimento di_avvenimento"),
        *_each("ano ejercicio trimestre", "ocurrencia de_ocurrencia de_origen de_accidente ocorrencia"),
        *_list("survenance, generazione, anno di generazione, ano do sinistro, ano do acidente, origen"),
        *_list("schadejaar, ongevalsjaar, tekenjaar, rok szkody, rok zdarzenia, skadear, skadeaar"),
        *_list("origine, jahr, annee, anno, jaar"),
    ),
)
DEVELOPMENT = Column(
    "development",
    "date",
    aliases=(
        *_each("development dev", "year lag period quarter month"),
        *_list("dev, lag, age, valuation, valuation date, valuation year, evaluation date, calendar year"),
        *_list("payment year, desenvolvimento, date, development months"),
        *_each("abwicklungs entwicklungs kalender zahlungs", "jahr quartal monat"),
        *_each("annee trimestre mois", "de_developpement developpement de_reglement de_paiement"),
        *_each("anno trimestre", "di_sviluppo sviluppo di_pagamento"),
        *_each("ano trimestre", "de_desarrollo desarrollo de_pago de_desenvolvimento de_pagamento"),
        *_list("abwicklung, stichtag, developpement, sviluppo, antidurata, desarrollo, ontwikkelingsjaar"),
        *_list("afwikkeljaar, afwikkelingsjaar, rok rozwoju, utvecklingsar, udviklingsar, utviklingsar"),
    ),
)
VALUE = Column(
    "value",
    "amount",
    aliases=tuple(
        _list(
            "values, paid, paid claims, claims paid, amount, cumulative, incremental, cumpaidloss*, valor, "
            "loss, claims, betrag, wert, montant, valeur, importo, importe, montante, bedrag"
        )
    ),
)

_MEASURES = {
    "paid": "paid payments? zahlung(?:en)? (?:ge|be)zahlte? payee?s? paiements? reglee?s? reglements? "
    "pagat[oi] pagament[oi]s? pagad[oa]s? pag[oa]s? betaalde? betalingen uitkeringen wyplacone wyplaty "
    "utbetald?a utbetalte? udbetalte",
    "incurred": "incurred aufwand aufwendungen charges? encourus? incurrid[oa]s? incorrid[oa]s? "
    "onere schadelast",
    "case_reserve": "casereserves? outstanding rbns einzelreserven? dossierdossier riservato",
}
_QUALIFIERS = (
    "claims? loss(?:es)? amounts? gross total cumulative cumulated cum incremental todate triangle of "
    "schaden schaeden schadens brutto kumulierte? "
    "sinistres? montants? bruts? cumulee?s? des? sinistri importo lord[oi] cumulat[oi] "
    "siniestros? importe brut[oa]s? acumulad[oa]s? sinistros? valor montante "
    "schades? bedrag cumulatieve? odszkodowania skador skader ersattningar erstatninger"
)
_UNIT = re.compile(r"(?i)[(\[][^()\[\]]*[)\]]|\b(?:(?:in|en|em) )?[kmt]?(?:eur|usd|gbp|brl|chf)\b")


_WORDS = [*(f"(?P<{name}>{words})" for name, words in _MEASURES.items()), _QUALIFIERS]
_HEADER = re.compile(f"(?:{' '.join(_WORDS).replace(' ', '|')})+")

# Columns beside a wide triangle that sum it up, and those that are about something else.
SUMS = (
    r"(?i)total|sum|soma|somm[ae]|gesamt|latest|current year|laufenden jahr|en cours|en curso|in corso"
    r"|em curso|lopende? jaar|\bC0(?:170|180|360|560)\b"
)
BESIDE = r"(?i)premium|pr[eéêä]mi|prime|prima|exposure"
FACTORS = r"(?i)^(?:average|mean|m[eé]dia|factors?|ldf|cdf|link|age.to.age|volume|weighted|selected)\b"
CODE = r"^[CRZ][0-9]{4}$"  # of a row or column in a supervisory template
PRIOR = (
    r"(?i)^(?:(?:prior|previous|earlier|before|older|pre|vor(?:her|jahre)?|fr[uü]here?|pr[eé]c[eé]dente?[si]?"
    r"|ant[eé]rieure?s?|anterior(?:es)?|previos?|voorgaande?|eerdere?)"
    r"(?: (?:years?|jahre|jaren))?(?:(?: to)?[ -][0-9]{4})?"
    r"|(?:ann[eé]es|exercices|anni|a[nñ]os) (?:pr[eé]c[eé]dent|ant[eé]ri)\w*"
    r"|[<≤]=? ?[0-9]{4}"
    r"|(?:[0-9]{4}|N ?- ?[0-9]+) ?(?:&|and|und|et|e|y) ?(?:prior|earlier|before|fr[uü]her|ant\w+))$"
)


def measure_of(header: str) -> str | None:
    """The amounts that a header such as "Gross claims paid" or "Schadenaufwand" names.

    Every word must be known, so that "Paid date" and "Incurred but not reported" name none.
    """
    match = _HEADER.fullmatch(fold(_UNIT.sub("", header[:100])))
    named = [name for name, word in match.groupdict().items() if word] if match else []
    return named[0] if len(named) == 1 else None


def as_spelt(columns: Sequence[Column], rows: Sequence[Sequence[str]]) -> list[Column]:
    """The columns with the aliases that these rows hold, and any header that alone names their amounts."""
    worded = [[cell[:200] for cell in row if any(map(str.isalpha, cell[:200]))] for row in rows]
    text = " ".join(fold(cell) for row in worded for cell in row)

    def aliases(column: Column) -> tuple[str, ...]:
        measure = "paid" if column.name == "value" else column.name
        named = [
            [cell for cell in row if measure_of(cell) == measure] for row in worded if measure in _MEASURES
        ]
        alone = (cells[0] for cells in named if len(cells) == 1)
        return (*(alias for alias in column.aliases if fold(alias) in text), *alone)

    return [replace(column, aliases=aliases(column)) for column in columns]
