"""Which inputs are there, and whether the balance sheet holds together."""

from collections.abc import Iterator

import polars as pl

from lastro.dates import month_end
from lastro.errors import Fault, suggest
from lastro.io.guesses import Mendable
from lastro.io.reading import quoted
from lastro.io.words import fold
from schemas.kinds import KINDS
from schemas.salvage import likely_segment
from tasks.inputs import Inputs
from tasks.inputs.supplied import has_no_triangle
from tasks.intake.checks.measure import Measure, files_of, in_run_off
from tasks.intake.checks.sizes import Sizes

_LEAST_THRESHOLD = 0.015  # of assets, under which no name is a concentration (Article 185)


def measure_presence(inputs: Inputs, sizes: Sizes) -> Iterator[Measure]:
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
            named = set(snapshot.table(name)["line"])
            premium = sum(amount for line, amount in sizes.premiums.items() if line in named)
            yield Measure("exposures_current", name, name, (day - latest).days, fault, premium)
    for kinds in wanted:
        name, files = kinds[0], files_of(inputs, *kinds)
        position = KINDS[name].timing == "position"
        cause = f"There are no rows of {' or '.join(kinds)} {'for' if position else 'up to'} {day}."
        if position and (latest := snapshot.held(name)["date"].max()):
            cause += f" The latest are dated {latest!s}."
        remedy = "Add them." if files else f'Name their file: [sources.{name}] path = "inputs/{name}.csv".'
        if position and day != month_end(day, 0):
            remedy = f"{day} is not the end of a month: check the valuation date."
        absent = all(snapshot.table(kind).is_empty() for kind in kinds)
        yield Measure("inputs_present", name, name, absent, Fault(cause, remedy, files), sizes.business)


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
            remedy = (
                f'{near} Add the line, as [lines."{line}"] segment = "...", or map it under the source, as '
                f'values.line."{line}" = "...".'
            )
            fault = inputs.snapshot.fault(
                frame.row(rows.arg_true()[0], named=True), "line", cause, remedy.strip()
            )
            if not lines:  # among lines that are named, it is more likely another word for one
                fault = Mendable.of(fault, {("lines", line, "segment"): likely_segment(line)})
            amount = next((column.name for column in KINDS[name].columns if column.type == "amount"), None)
            stake = float(frame[amount].filter(rows).abs().sum()) if amount else 0.0
            yield Measure("known_lines", name, line, 1, fault, stake)


def measure_names(inputs: Inputs, sizes: Sizes) -> Iterator[Measure]:
    """Two spellings of one name would pass for two names, and so for diversification."""
    spellings: dict[str, dict[str, float]] = {}
    defaultable = set()  # names under counterparty default risk, which has no threshold
    for name, amount, is_type1 in _exposures(inputs, sizes):
        amounts = spellings.setdefault(fold(name) or name, {})
        amounts[name] = amounts.get(name, 0.0) + abs(amount or 0.0)
        if is_type1:
            defaultable.add(name)
    if spellings:
        yield Measure("issuer_spelling", "assets", "assets", 0, Fault(""))
    for key, amounts in sorted(spellings.items()):
        if len(amounts) > 1:
            names, total = " and ".join(map(quoted, sorted(amounts))), sum(amounts.values())
            fault = Fault(f"These may be one name, but count as several: {names}.", "Spell each in one way.")
            harmless = total < _LEAST_THRESHOLD * sizes.assets and len(defaultable & set(amounts)) < 2
            stake = total - max(amounts.values())
            yield Measure("issuer_spelling", "assets", "assets", 1, fault, stake, key, harmless)


def _exposures(inputs: Inputs, sizes: Sizes) -> Iterator[tuple[str, float | None, bool]]:
    """Each name, roughly what rests on it, and whether that is a type 1 exposure."""
    assets, funds = inputs.table("assets"), inputs.table("fund_holdings")
    charged = pl.col("value") * sizes.rate(assets) * (pl.col("asset_class") != "government_bond")
    is_cash = pl.col("asset_class") == "cash"
    yield from assets.select("issuer", charged, is_cash).rows()
    held = assets.select(fund="id", held=pl.col("value") * sizes.rate(assets))
    weight = charged / (pl.col("value") * sizes.rate(funds)).sum().over("fund")
    through = (weight * pl.col("held")).fill_nan(0)
    yield from funds.join(held, on="fund", maintain_order="left").select("issuer", through, is_cash).rows()
    others = inputs.table("counterparties")
    for name, loss in others.select("counterparty", pl.col("loss_given_default") * sizes.rate(others)).rows():
        yield name, loss, True
    for name, line, share in inputs.table("reinsurance").select("reinsurer", "line", "share").rows():
        yield name, share * sizes.premiums.get(line, 0.0), True


def measure_balance(inputs: Inputs, sizes: Sizes) -> Iterator[Measure]:
    total, files = sizes.assets, files_of(inputs, "assets")
    if not total:
        return
    stated = inputs.table("balance_sheet").filter(item="booked_investments")
    if set(stated["currency"]) <= set(sizes.rates) and (booked := sizes.total(stated, "amount")):
        cause = f"The accounts show investments of {booked:,.0f}, and the positions add up to {total:,.0f}."
        fault = inputs.snapshot.fault(stated.row(0, named=True), "amount", cause)
        yield Measure(
            "assets_booked", "assets", "assets", abs(total / booked - 1), fault, abs(total - booked)
        )

    earlier = inputs.snapshot.held("assets").filter(pl.col("date") < inputs.valuation_date)
    earlier = earlier.filter(pl.col("date") == pl.col("date").max())
    previous = sizes.total(earlier, "value")
    if previous > 0 and set(earlier["currency"].drop_nulls()) <= set(sizes.rates):
        then = earlier["date"][0]
        cause = f"Assets are {total:,.0f}, against {previous:,.0f} at {then} (at today's exchange rates)."
        fault, change = Fault(cause, "", files), abs(total - previous)
        yield Measure("assets_movement", "assets", "assets", change / previous, fault, change)
