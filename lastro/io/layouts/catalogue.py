"""Which layouts there are, and the kinds of input that each can give."""

from collections.abc import Callable

import polars as pl

from lastro.errors import require_known
from lastro.io.curve_rows import curve_rows
from lastro.io.layouts import business, eiopa, market, trial_balance
from lastro.io.layouts.request import LayoutRequest
from lastro.io.table import table_rows

Reader = Callable[[LayoutRequest], pl.DataFrame]


def _table(request: LayoutRequest) -> pl.DataFrame:
    return table_rows(request.reading, request.columns, scale=request.scale, rate_unit=request.rate_unit)


def _curve_table(request: LayoutRequest) -> pl.DataFrame:
    units = request.maturity_unit, request.rate_unit, request.compounding or "annual"
    return curve_rows(request.reading, list(request.columns), *units)


# "table" reads every kind; the kinds listed under it need more than their columns.
LAYOUTS: dict[str, dict[str, Reader]] = {
    "table": {
        "curves": _curve_table,
        "triangles": business.triangles,
        "premiums": business.with_period_length,
        "balance_sheet": trial_balance.read_items,
        "ledger": business.with_period_length,
    },
    "wide": {
        "curves": market.wide_curves,
        "market": market.wide_series,
        "exchange_rates": market.exchange_rates,
        "transitions": market.transition_matrix,
        "triangles": business.triangles,
    },
    "eiopa": {"curves": eiopa.read, "curve_vectors": eiopa.read_vectors},
    "ecb": {"curves": market.ecb_curve, "exchange_rates": market.exchange_rates},
    "us_treasury": {"market": market.treasury_par_yields},
    "schedule_p": {"triangles": business.schedule_p, "premiums": business.schedule_p},
    "trial_balance": {"balance_sheet": trial_balance.read},
    "susep": {"premiums": business.susep},
}


_SELECTING = (eiopa.read, eiopa.read_vectors, market.wide_series, market.exchange_rates, business.schedule_p)


def read_layout(layout: str, request: LayoutRequest) -> pl.DataFrame:
    """The request's columns that the file gives, with `source_row`, and perhaps others."""
    require_known(layout, LAYOUTS, "a layout")
    readers = LAYOUTS[layout]
    if request.kind in readers or layout == "table":
        reader = readers.get(request.kind, _table)
        if request.select and reader not in _SELECTING:
            raise request.reading.refusal("This layout does not use select.", "Filter rows with where.")
        if request.accounts and reader is not trial_balance.read:
            advice = request.reading.options.advice("layout", "trial_balance")
            raise request.reading.refusal("This layout does not use accounts.", advice)
        return reader(request)
    why = "Par yields are not spot rates. " if layout == "us_treasury" else ""
    raise request.reading.refusal(
        f'{why}The layout "{layout}" gives no input of kind "{request.kind}".',
        request.reading.options.advice("kind", *readers),
    )
