"""Mass accident, accident concentration and pandemic (Articles 161 to 163).

Each function takes rows of the input kind `health_exposures` in one currency.
"""

from collections.abc import Mapping, Sequence

from lastro.reinsurance.settlement import Claims, Event
from lastro.standard_formula.catastrophe import tables
from lastro.standard_formula.catastrophe.man_made import Row
from lastro.standard_formula.catastrophe.scenarios import Option, Scenario
from lastro.standard_formula.rules import Rules


def accident_countries(rules: Rules) -> dict[str, str]:
    """For each ISO code of Annex XVI, the entry that it falls under, such as MC under FR_MC_AD."""
    return {code: key for key in tables.factors(rules, "mass_accident_country") for code in key.split("_")}


def mass_accident(rows: Sequence[Row], rules: Rules) -> list[Scenario]:
    """In each country, an accident that hits a set share of the insured."""
    shares, entries = tables.factors(rules, "mass_accident_country"), accident_countries(rules)
    countries: dict[str, list[Row]] = {}
    for row in rows:
        countries.setdefault(entries[row["country"]], []).append(row)
    return [
        Scenario(key, [Option(f"{shares[key]:.2%} of the insured", (_accident(group, shares[key], rules),))])
        for key, group in countries.items()
    ]


def concentration(rows: Sequence[Row], rules: Rules) -> list[Scenario]:
    """In each country, an accident that hits everyone in the building that holds most insured people."""
    countries: dict[str, dict[str, list[Row]]] = {}
    for at, row in enumerate(rows, 1):
        building = row["name"] or f"unnamed building {at}"
        countries.setdefault(row["country"], {}).setdefault(building, []).append(row)
    scenarios = []
    for country, buildings in countries.items():
        heads = {name: sum(row["persons"] for row in group) for name, group in buildings.items()}
        most = max(heads.values())
        fullest = [name for name, count in heads.items() if count == most]
        options = [Option(name, (_accident(buildings[name], 1.0, rules),)) for name in fullest]
        scenarios.append(Scenario(country, options))
    return scenarios


def pandemic(rows: Sequence[Row], rules: Rules) -> Scenario:
    """Lasting disability under income protection plus medical care, in every country at once."""
    care, ill = tables.factors(rules, "pandemic_care"), rules.scalar("pandemic_medical_share")
    weights = {"permanent_disability": rules.scalar("pandemic_income_factor")}
    weights |= {name: ill * share for name, share in care.items()}
    claims = tuple(Claims(row["line"], row["persons"] * _mean_benefit(row, weights)) for row in rows)
    return Scenario("all countries", [Option("pandemic", (Event(claims),))] if rows else [])


def _mean_benefit(row: Row, weights: Mapping[str, float]) -> float:
    return sum(weight * (row[name] or 0.0) for name, weight in weights.items())


def _accident(rows: Sequence[Row], share: float, rules: Rules) -> Event:
    """Each victim is one claim of the mean benefit for the outcome."""
    claims = []
    for row in rows:
        for outcome, chance in tables.factors(rules, "accident_event").items():
            victims = share * row["persons"] * chance
            claims.append(Claims(row["line"], victims * (row[outcome] or 0.0), victims))
    return Event(tuple(claims), accumulation=True)
