"""Which inputs are there, and whether the balance sheet holds together."""

from collections.abc import Iterator, Mapping

import polars as pl

from lastro.dates import month_end
from lastro.errors import Fault, listed, suggest
from lastro.io.reading import quoted
from lastro.io.words import fold
from schemas.kinds import KINDS
from tasks.inputs import Inputs
from tasks.inputs.supplied import has_no_triangle
from tasks.intake.checks.measure import UNITS_REMEDY, Measure, files_of, in_run_off, this_month
from tasks.intake.checks.premiums import Monthly, yearly_premium


def measure_presence(inputs: Inputs) -> Iterator[Measure]:
    """The inputs that every close needs, and any position that was given for an earlier date."""
    snapshot, day, lines = inputs.snapshot, inputs.valuation_date, inputs.settings.lines
    wanted: list[tuple[str, ...]] = [("assets",), ("balance_sheet",)]
    if not all(has_no_triangle(inputs, line) for line in lines):
        wanted.append(("claims", "triangles"))
    if not all(in_run_off(inputs, line) for line in lines):
        wanted.append(("premiums",))
    for name, kind in KINDS.items():
        held = snapshot.held(name)
        if (
            kind.timing == "position"
            and held.height
            and (name,) not in wanted
            and _still_needed(inputs, name)
        ):
            wanted.append((name,))
        is_law = name in ("brazil_factors", "brazil_correlations")  # these do not go stale
        if kind.timing == "latest" and kind.group == "volumes" and held.height and not is_law:
            latest = snapshot.table(name)["date"][0]
            fault = Fault(
                f"The latest rows of {name} are dated {latest}.",
                "Do they still apply?",
                files_of(inputs, name),
            )
            yield Measure("exposures_current", name, name, (day - latest).days, fault)
    for kinds in wanted:
        name, files = kinds[0], files_of(inputs, *kinds)
        position = KINDS[name].timing == "position"
        cause = f"There are no rows of {' or '.join(kinds)} {'for' if position else 'up to'} {day}."
        if position and (latest := snapshot.held(name)["date"].max()):
            cause += f" The latest are dated {latest!s}."
        remedy = "Add them." if files else f"Name their file under [sources.{name}]."
        if position and day != month_end(day, 0):
            remedy = f"{day} is not the end of a month: check the valuation date."
        absent = all(snapshot.table(kind).is_empty() for kind in kinds)
        yield Measure("inputs_present", name, name, absent, Fault(cause, remedy, files))


def _still_needed(inputs: Inputs, kind: str) -> bool:
    """Holdings lapse with the last fund; any other position is expected in the year after its last date."""
    if kind == "fund_holdings":
        return bool(set(inputs.snapshot.held(kind)["fund"]) & set(inputs.table("assets")["id"]))
    return any(
        (inputs.valuation_date - day).days <= 366 for day in inputs.snapshot.held(kind)["date"].unique()
    )


def measure_lines(inputs: Inputs) -> Iterator[Measure]:
    lines = inputs.settings.lines
    for name in KINDS:
        frame = inputs.snapshot.table(name)
        if "line" not in frame.columns or frame.is_empty():
            continue
        used = frame.lazy().select("line").unique().collect(engine="streaming")["line"].drop_nulls().sort()
        unknown = [line for line in used if line not in lines]
        if not unknown:
            yield Measure("known_lines", name, name, 0, Fault(""))
        for line in unknown[:50]:
            rows = frame["line"] == line
            cause = f'"{line}" is not a line under [lines]. Rows that name it: {rows.sum():,}.'
            near = suggest(line.lower(), lines) if lines else ""
            remedy = f"{near} Add the line, or map it with values.line under the source."
            fault = inputs.snapshot.fault(
                frame.row(rows.arg_true()[0], named=True), "line", cause, remedy.strip()
            )
            yield Measure("known_lines", name, line, 1, fault)


def measure_names(inputs: Inputs) -> Iterator[Measure]:
    """Two spellings of one name would pass for two names, and so for diversification."""
    columns = {
        "assets": "issuer",
        "fund_holdings": "issuer",
        "reinsurance": "reinsurer",
        "counterparties": "counterparty",
    }
    spellings: dict[str, list[str]] = {}
    for name in sorted(
        {name for kind, column in columns.items() for name in inputs.table(kind)[column].drop_nulls()}
    ):
        spellings.setdefault(fold(name), []).append(name)
    if spellings:
        split = [
            " and ".join(map(quoted, names)) for key, names in spellings.items() if key and len(names) > 1
        ]
        fault = Fault(
            f"These may be one name, but count as several: {listed(split, 4)}.", "Spell each in one way."
        )
        yield Measure("issuer_spelling", "assets", "assets", len(split), fault)


def _converted(frame: pl.DataFrame, column: str, rates: Mapping[str, float], home: str) -> pl.Series | None:
    """None if a rate is missing, which another check reports."""
    currencies = frame["currency"].fill_null(home)
    if frame.is_empty() or not set(currencies) <= set(rates):
        return None
    return frame[column] * currencies.replace_strict(dict(rates), return_dtype=pl.Float64)


def measure_balance(
    inputs: Inputs, rates: Mapping[str, float], earned: dict[str, Monthly]
) -> Iterator[Measure]:
    assets, day, home = inputs.snapshot.table("assets"), inputs.valuation_date, inputs.currency
    values = _converted(assets, "value", rates, home)
    if values is None or (total := float(values.to_numpy().sum())) <= 0:
        return
    settings, files = inputs.settings, files_of(inputs, "assets")
    premium = sum(
        yearly_premium(monthly, this_month(inputs)) * rates.get(settings.line_currency(line), 0.0)
        for line, monthly in earned.items()
    )
    if premium > 0 and (total < premium or not any(in_run_off(inputs, line) for line in settings.lines)):
        cause = f"Assets of {total:,.0f} are out of proportion to a year's premiums of {premium:,.0f}."
        fault = Fault(cause, UNITS_REMEDY, files_of(inputs, "assets", "premiums"))
        yield Measure("assets_to_premium", "assets", "assets", total / premium, fault)

    sheet = inputs.table("balance_sheet")
    if (amounts := _converted(sheet, "amount", rates, home)) is not None:
        stated = sheet["item"] == "booked_investments"
        if largest := float(amounts.filter(~stated).to_numpy().max(initial=0)):
            cause = f"The largest item, {largest:,.0f}, is out of proportion to assets of {total:,.0f}."
            fault = Fault(cause, UNITS_REMEDY, files_of(inputs, "balance_sheet", "assets"))
            yield Measure("balance_sheet_to_assets", "balance_sheet", "balance_sheet", largest / total, fault)
        if booked := float(amounts.filter(stated).sum()):
            cause = (
                f"The accounts show investments of {booked:,.0f}, and the positions add up to {total:,.0f}."
            )
            fault = inputs.snapshot.fault(sheet.filter(stated).row(0, named=True), "amount", cause)
            yield Measure("assets_booked", "assets", "assets", abs(total / booked - 1), fault)

    earlier = inputs.snapshot.held("assets").filter(pl.col("date") < day)
    earlier = earlier.filter(pl.col("date") == pl.col("date").max())
    before = _converted(earlier, "value", rates, home)
    if before is not None and (previous := float(before.to_numpy().sum())) > 0:
        then = earlier["date"][0]
        cause = f"Assets are {total:,.0f}, against {previous:,.0f} at {then} (at today's exchange rates)."
        yield Measure(
            "assets_movement", "assets", "assets", abs(total / previous - 1), Fault(cause, "", files)
        )
        copied = assets.select("id", "value").sort("id").equals(earlier.select("id", "value").sort("id"))
        fault = Fault(
            f"Every position has the value that it had at {then}.", "Is this an old extract?", files
        )
        yield Measure("assets_repeated", "assets", "assets", copied, fault)
