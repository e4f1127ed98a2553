"""The example insurer as a project folder."""

import re
from importlib.resources import files
from pathlib import Path

import polars as pl

from lastro.example import brazil, business, exposures, investments, market


def example_tables() -> dict[str, pl.DataFrame]:
    """Each input by its kind."""
    markets = market.markets()
    claims, triangle = business.claims(), business.medical_triangle()
    positions = investments.assets(markets)
    return {
        "claims": claims,
        "triangles": triangle,
        "ledger": business.ledger(claims, triangle),
        "premiums": business.premiums(),
        "volumes": business.volumes(),
        "assets": positions,
        "fund_holdings": investments.fund_holdings(positions),
        "balance_sheet": investments.balance_sheet(positions, markets),
        "reinsurance": exposures.reinsurance(),
        "curves": market.curve_table(markets),
        "market": market.series_table(markets),
        "exchange_rates": market.exchange_table(markets),
        "transitions": market.transition_table(),
        "natural_exposures": exposures.natural(),
        "man_made_exposures": exposures.man_made(),
        "health_exposures": exposures.health(),
        "lapse_exposures": exposures.lapse(),
        "catastrophe_events": exposures.catastrophe_events(),
        "annuities": exposures.annuities(),
        "life_tables": exposures.life_tables(),
        "brazil_volumes": brazil.volumes(),
        "brazil_factors": brazil.factors(),
        "brazil_correlations": brazil.correlations(),
    }


def example_settings(*, studies: bool = False) -> str:
    """The text of lastro.toml. Without `studies`, their sections are there as comments."""
    settings, optional = (
        (files("lastro.example") / name).read_text(encoding="utf-8")
        for name in ("lastro.toml", "studies.toml")
    )
    return settings + "\n" + (optional if studies else re.sub(r"(?m)^(?=[^#\s])", "# ", optional))


def write_example(folder: Path | str, *, studies: bool = False) -> None:
    """Write lastro.toml and the input files. The internal model is on; `studies` turns on all the rest."""
    inputs = Path(folder) / "inputs"
    inputs.mkdir(parents=True, exist_ok=True)
    for kind, table in example_tables().items():
        table.write_csv(inputs / f"{kind}.csv", float_scientific=False)
    (Path(folder) / "lastro.toml").write_text(example_settings(studies=studies), encoding="utf-8")
