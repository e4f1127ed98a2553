"""Reading the quotes that the curve calculator fits."""

from collections.abc import Mapping
from typing import Any

from lastro.curves.fitting import Spots
from lastro.curves.instruments import Instruments
from lastro.errors import Fault, InputError, require_known
from lastro.io import Column, ReadOptions, read_curve, read_table
from lastro.io.curve_columns import LONGEST_YEARS
from lastro.io.curve_rows import PER_YEAR
from lastro.io.reading import Readable, name_of

_BOND_COLUMNS = (
    Column("maturity", "number", minimum=0),
    Column("coupon", "rate", minimum=-0.05, maximum=0.5, aliases=("coupon rate",)),
    Column("price", "number", minimum=2, maximum=500, aliases=("full price", "dirty price")),
)


def read_quotes(
    path: Readable,
    kind: str,
    options: ReadOptions,
    units: Mapping[str, Any],
    *,
    frequency: int = 1,
    cra: float = 0.0,
) -> tuple[Spots | Instruments, tuple[str, ...]]:
    """Spot rates, par yields and swaps (`maturity,rate`), or bonds (`maturity,coupon,price`), with warnings.

    `units` are the keywords of `read_curve`. A price is for 100 of face value, with accrued interest.
    """
    require_known(kind, ("spot", "par", "bonds"), "a kind of quote")
    if kind != "spot" and units["compounding"] != "annual":
        raise InputError("--compounding is for spot rates. For par yields and bonds give --frequency.")
    if kind != "par" and cra:
        raise InputError("--cra is deducted from par rates, so it needs --quotes par.")
    if kind == "bonds":
        table = read_table(path, _BOND_COLUMNS, options, rate_unit=units["rate_unit"])
        maturities = table.frame["maturity"].to_numpy() / PER_YEAR[units["maturity_unit"]]
        if not maturities.size:
            raise InputError(Fault("There are no rows below the header.", file=name_of(path)))
        if (wrong := table.frame.filter((maturities == 0) | (maturities > LONGEST_YEARS))).height:
            cause = f"A maturity must lie above 0 and within {LONGEST_YEARS} years."
            row = wrong["source_row"][0]
            raise InputError(
                Fault(cause, "Check it, or set --maturity-unit.", name_of(path), None, row, "maturity")
            )
        prices = table.frame["price"].to_numpy() / 100
        return Instruments.bonds(maturities, table.frame["coupon"], prices, frequency), table.warnings
    table = read_curve(path, options, **units)
    if kind == "par":
        return Instruments.par(table.frame["maturity"], table.frame["rate"], frequency, cra), table.warnings
    return Spots.of(table.frame["maturity"], table.frame["rate"]), table.warnings
