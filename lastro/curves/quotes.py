"""Reading the quotes that the curve calculator fits."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from lastro.curves.fitting import Spots
from lastro.curves.instruments import Instruments
from lastro.errors import InputError, require_known
from lastro.io import Column, ReadOptions
from lastro.io.curve_columns import LONGEST_YEARS
from lastro.io.curve_rows import PER_YEAR, require_frequency
from lastro.io.curves import one_curve
from lastro.io.reading import Readable, Reading
from lastro.io.stated import in_force
from lastro.io.table import whole_table

_DAY = re.compile(r'"\d+[-/. ]\w+[-/. ]\d+')  # opens the fault of a date that was read as a number
_BOND_COLUMNS = (
    Column("maturity", "number", minimum=0, aliases=("maturity date",)),
    Column("coupon", "rate", minimum=-0.05, maximum=0.5, aliases=("coupon rate",)),
    Column("price", "number", minimum=2, maximum=500, aliases=("full price", "dirty price", "clean price")),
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

    `units` are the keywords of `read_curve`. A price is for 100 of face value, with accrued interest
    unless the file calls it clean.
    """
    require_known(kind, ("spot", "par", "bonds"), "a kind of quote")
    if kind != "spot" and units["compounding"] != "annual":
        raise InputError("--compounding is for spot rates. For par yields and bonds give --frequency.")
    if kind != "par" and cra:
        raise InputError("--cra is deducted from par rates, so it needs --quotes par.")
    reading = Reading(path, options)
    if kind == "bonds":
        return _bonds(reading, units, frequency)
    table = one_curve(reading, **units, par_frequency=frequency if kind == "par" else None)
    if kind == "par":
        return Instruments.par(table.frame["maturity"], table.frame["rate"], frequency, cra), table.warnings
    return Spots.of(table.frame["maturity"], table.frame["rate"]), table.warnings


def _bonds(reading: Reading, units: Mapping[str, Any], frequency: int) -> tuple[Instruments, tuple[str, ...]]:
    try:
        frame = whole_table(reading, _BOND_COLUMNS, rate_unit=units["rate_unit"]).frame
    except InputError as error:
        if any(
            fault.column == reading.headers.get("maturity") and _DAY.match(fault.cause)
            for fault in error.faults
        ):
            cause, remedy = "The maturities are dates.", "Pass --date, the day of the prices."
            raise InputError(reading.fault(cause, remedy, column="maturity")) from None
        raise
    per_year = PER_YEAR[in_force(reading, "maturity", "maturity_unit", units["maturity_unit"])]
    require_frequency(reading, "coupon", frequency)
    maturities, coupons = frame["maturity"].to_numpy() / per_year, frame["coupon"].to_numpy()
    for row in frame.filter((maturities == 0) | (maturities > LONGEST_YEARS))["source_row"].head(1):
        cause = f"A maturity must lie above 0 and within {LONGEST_YEARS} years."
        raise reading.refusal(
            cause, "Check it, set --maturity-unit or, for dates, pass --date.", row, "maturity"
        )
    reading.raise_faults()
    prices = frame["price"].to_numpy() / 100
    if (said := reading.stated["price"].get("price")) and said.value == "clean":
        periods = maturities * frequency
        elapsed = np.maximum(np.ceil(periods - 1e-9), 1) - periods  # of the running coupon's period
        prices = prices + coupons / frequency * elapsed
    return Instruments.bonds(maturities, coupons, prices, frequency), tuple(reading.warnings)
