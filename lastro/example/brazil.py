"""A small Brazilian subsidiary, in reais. Its factors and correlations are synthetic too, not SUSEP's."""

import polars as pl

from lastro.example.calendar import MONTHS, START, generator, size

_CLASSES = {1: (9e6, 0.20, 0.24), 2: (5e6, 0.26, 0.31)}  # premium a year, and its two factors
_RISKS = {"premium": 2, "provision": None}  # the region of each risk's rows


def volumes() -> pl.DataFrame:
    rng = generator("brazil")
    return pl.DataFrame(
        {"date": day, "months": 3, "business_class": number, "region": 2}
        | {"premium": round(annual * size(day) / 4)}
        | {"claims": round(annual * size(day) / 4 * rng.normal(0.6, 0.05))}
        for day in MONTHS[2::3]
        for number, (annual, _, _) in _CLASSES.items()
    )


def factors() -> pl.DataFrame:
    return pl.DataFrame(
        {"date": START, "risk": risk, "business_class": number, "region": region, "factor": terms[at]}
        for at, (risk, region) in enumerate(_RISKS.items(), 1)
        for number, terms in _CLASSES.items()
    )


def correlations() -> pl.DataFrame:
    return pl.DataFrame(
        {"date": START, "risk": risk, "business_class": 1, "region": region}
        | {"other_business_class": 2, "other_region": region, "correlation": 0.4}
        for risk, region in _RISKS.items()
    )
