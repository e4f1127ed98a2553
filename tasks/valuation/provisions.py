"""Best estimates of the claims and premium provisions, and what is recoverable from reinsurers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from lastro.cashflows import CashFlows
from lastro.curves import Curve
from lastro.dates import month_end
from lastro.errors import InputError
from lastro.results import Results, Rows, rows
from lastro.standard_formula.credit import default_probabilities
from lastro.standard_formula.tree import Tree
from tasks.inputs import Inputs
from tasks.inputs.supplied import ledger
from tasks.valuation.annuities import Annuities
from tasks.valuation.curves import Curves
from tasks.valuation.line_reserve import LineReserve
from tasks.valuation.volumes import LineVolumes, Row, line_volumes, treaties_by_line

# On annual policies written evenly, the cover that remains lies on average a third of a year ahead.
UNEXPIRED_TIME = 1 / 3


@dataclass(frozen=True, slots=True)
class Cession:
    """One row of the programme and what it is worth after expected default, in the line's currency."""

    treaty: Row
    default_probability: float
    claims: CashFlows
    premium: CashFlows
    expected_default: float


@dataclass(frozen=True, slots=True)
class LineProvisions:
    """Cash flows in the line's currency. Claims include their expenses; ceded flows allow for default."""

    line: str
    segment: str
    currency: str
    exchange_rate: float
    claims: CashFlows
    ceded_claims: CashFlows
    premium: CashFlows  # claims and expenses of unexpired cover, less premiums to come
    ceded_premium: CashFlows
    volumes: LineVolumes
    loss_ratio: float
    cessions: tuple[Cession, ...] = ()
    net_premiums_to_come: float = 0.0  # what `premium` less `ceded_premium` counts as received

    @property
    def next_premium(self) -> float:
        return self.volumes.next_gross

    @property
    def gross_cash_flows(self) -> CashFlows:
        return CashFlows.combine([self.claims, self.premium])

    @property
    def net_cash_flows(self) -> CashFlows:
        ceded = CashFlows.combine([self.ceded_claims, self.ceded_premium])
        return CashFlows.combine([self.gross_cash_flows, ceded.scaled(-1)])

    @property
    def net_outgo(self) -> CashFlows:
        """Claims and expenses less recoveries, without the premiums to come."""
        return CashFlows.combine([self.net_cash_flows, _once(self.net_premiums_to_come)])

    def value(self, flows: CashFlows, curves: Curves) -> float:
        """The best estimate of some of the line's flows, in the reporting currency."""
        return curves.discount[self.currency].present_value(flows) * self.exchange_rate


@dataclass(frozen=True, slots=True)
class Provisions:
    lines: Mapping[str, LineProvisions]
    annuities: Annuities
    results: Results
    scale: float | None = None  # what the lines' cash flows were multiplied by to meet a supplied amount

    @property
    def currencies(self) -> list[str]:
        return sorted({line.currency for line in self.lines.values()})

    def gross_cash_flows(self, currency: str) -> CashFlows:
        """Of every line in a currency, with its annuities."""
        own = [line.gross_cash_flows for line in self.lines.values() if line.currency == currency]
        return CashFlows.combine([*own, *self._annuities(currency)])

    def net_cash_flows(self, currency: str) -> CashFlows:
        """The same, less what reinsurers are expected to pay."""
        own = [line.net_cash_flows for line in self.lines.values() if line.currency == currency]
        return CashFlows.combine([*own, *self._annuities(currency)])

    def _annuities(self, currency: str) -> list[CashFlows]:
        return [line.cash_flows for line in self.annuities.lines.values() if line.currency == currency]


def value_provisions(
    inputs: Inputs,
    curves: Curves,
    reserves: Mapping[str, LineReserve],
    annuities: Annuities,
    volumes: Mapping[str, LineVolumes] | None = None,
    scale: float | None = None,
) -> Provisions:
    """`volumes` takes the place of those in the inputs, and `scale` that of a supplied best estimate."""
    volumes, treaties = volumes or line_volumes(inputs), treaties_by_line(inputs)
    results = Results()
    lines = {
        line: _project(inputs, curves, line, reserves[line], volumes[line], treaties[line], results)
        for line in inputs.settings.lines
    }
    if lines and not any(treaties.values()):
        results.warn("No reinsurance is loaded, so provisions are the same gross and net.")
    _warn_of_programme(inputs, results)
    tree = ledger(inputs) if scale is None else Tree()
    annuity_value = annuities.results.get("annuities.best_estimate")
    if tree.take("provisions.best_estimate"):
        scale = _scale_to(lines, curves, tree.results["provisions.best_estimate"] - annuity_value)
        results.warn("The cash flows of every line are scaled to the supplied best estimate.")
        if inputs.settings.curve.volatility_adjustment:
            results.warn(
                "The supplied best estimate is used both with and without the volatility adjustment."
            )
    if scale is not None:
        lines = _scaled(lines, scale)
    for line in lines.values():
        _record(inputs, curves, line, results)
    for name, label in (
        ("claims", "Claims provision, gross"),
        ("premium", "Premium provision, gross"),
        ("recoverables", "Reinsurance recoverables"),
    ):
        parts = [f"provisions.{line}.{name}" for line in lines]
        value = math.fsum(results[part] for part in parts)
        results.add(
            f"provisions.{name}", value, label=label, formula="The sum over the lines.", parents=parts
        )
    tree.add(
        "provisions.best_estimate",
        results["provisions.claims"] + results["provisions.premium"] + annuity_value,
        formula="The claims and premium provisions and any annuities, gross of reinsurance.",
        article="Directive 77",
        parents=[
            "provisions.claims",
            "provisions.premium",
            *(["annuities.best_estimate"] if annuities.lines else []),
        ],
    )
    results.tables["provisions.cash_flows"] = _by_year(lines)
    return Provisions(lines, annuities, results.include(tree.results), scale)


def _warn_of_programme(inputs: Inputs, results: Results) -> None:
    treaties = inputs.table("reinsurance").sort("treaty")
    if treaties.height and (dated := treaties["date"][0]) < month_end(inputs.valuation_date, -12):
        results.warn(
            f"The reinsurance programme dates from {dated}, more than a year before the valuation date. "
            "It is taken to be still in force."
        )
    for name in treaties.filter(pl.col("recoverable").is_null(), type="excess_of_loss")["treaty"]:
        results.warn(f'The excess of loss "{name}" states no recoverable, so past claims recover nothing.')


def _once(amount: float) -> CashFlows:
    return CashFlows(np.array([UNEXPIRED_TIME]), np.array([amount], dtype=float))


def _project(
    inputs: Inputs,
    curves: Curves,
    line: str,
    reserve: LineReserve,
    volumes: LineVolumes,
    treaties: list[Row],
    results: Results,
) -> LineProvisions:
    settings, currency = inputs.settings.lines[line], inputs.settings.line_currency(line)
    results.warn(*volumes.derived)
    loss_ratio = reserve.loss_ratio if settings.loss_ratio is None else settings.loss_ratio
    if loss_ratio is None or not math.isfinite(loss_ratio):
        if volumes.unearned:
            raise InputError(
                f'The line "{line}" has unearned premium but no history from which to take a loss ratio. '
                f"Set loss_ratio under [lines.{line}]."
            )
        loss_ratio = 0.0
    if volumes.unearned and not {"expense_ratio", "claims_expense_ratio"} & settings.model_fields_set:
        results.warn(f'Line "{line}": no expense_ratio is set, so its provisions hold no expenses.')
    pattern, loading = reserve.pattern, 1 + settings.claims_expense_ratio
    unexpired = CashFlows(pattern.times + UNEXPIRED_TIME, pattern.amounts * loss_ratio * volumes.unearned)
    to_come = volumes.premiums_due * (1 - settings.acquisition_ratio)
    premium = CashFlows.combine(
        [unexpired.scaled(loading), _once(settings.expense_ratio * volumes.unearned - to_come)]
    )

    cessions, curve = [], curves.discount[currency]
    quality = pl.DataFrame(treaties, schema={"rating": pl.String, "solvency_ratio": pl.Float64})
    probabilities = default_probabilities(quality, inputs.rules)
    for treaty, probability in zip(treaties, probabilities, strict=True):
        share = treaty["share"] if treaty["type"] == "quota_share" else 0.0
        past = _recoveries(reserve, treaty["recoverable"], share)
        payable = share * volumes.premiums_due * (1 - (treaty["commission"] or 0.0))
        to_come -= payable
        loss_rate = inputs.rules.scalar("recoverable_loss_rate") * probability / (1 - probability)
        claims, lost = _after_default(past, 0.0, loss_rate, curve)
        future, also_lost = _after_default(unexpired.scaled(share), payable, loss_rate, curve)
        cessions.append(Cession(treaty, float(probability), claims, future, lost + also_lost))
    ceded_claims = CashFlows.combine(cession.claims for cession in cessions)
    if ceded_claims.total > max(reserve.cash_flows.total, 0.0) * (1 + 1e-9):
        results.warn(f'Line "{line}": more is recoverable from reinsurers than is reserved gross.')
    return LineProvisions(
        line,
        settings.segment,
        currency,
        inputs.exchange_rate(currency),
        reserve.cash_flows.scaled(loading),
        ceded_claims,
        premium,
        CashFlows.combine(cession.premium for cession in cessions),
        volumes,
        loss_ratio,
        tuple(cessions),
        to_come,
    )


def _recoveries(reserve: LineReserve, stated: float | None, share: float) -> CashFlows:
    """Recoveries on past claims fall due as the gross payments do."""
    flows = reserve.cash_flows
    if stated is None:
        return flows.scaled(share)
    outgo = CashFlows(flows.times, np.maximum(flows.amounts, 0.0))
    return outgo.scaled(stated / outgo.total) if outgo.total else _once(stated)


def _after_default(
    recoveries: CashFlows, payable: float, loss_rate: float, curve: Curve
) -> tuple[CashFlows, float]:
    """A reinsurer's flows less expected default, and that loss (Article 61)."""
    flows = CashFlows.combine([recoveries, _once(-payable)])
    times, expected = flows.times, curve.present_value(recoveries)
    duration_value = float((flows.amounts * curve.discount(times) * times / (1 + curve.spot(times))).sum())
    lost = min(max(loss_rate * duration_value, 0.0), max(expected, 0.0))
    return CashFlows.combine([flows, recoveries.scaled(-lost / expected if lost else 0.0)]), lost


def _scale_to(lines: Mapping[str, LineProvisions], curves: Curves, target: float) -> float:
    calculated = math.fsum(line.value(line.gross_cash_flows, curves) for line in lines.values())
    if calculated <= 0 or target < 0:
        raise InputError(
            "provisions.best_estimate can be supplied only where it and the calculated amount, less "
            "annuities, are positive: the calculated cash flows are scaled to it."
        )
    return target / calculated


def _scaled(lines: Mapping[str, LineProvisions], factor: float) -> dict[str, LineProvisions]:
    return {
        name: replace(
            line,
            claims=line.claims.scaled(factor),
            ceded_claims=line.ceded_claims.scaled(factor),
            premium=line.premium.scaled(factor),
            ceded_premium=line.ceded_premium.scaled(factor),
            net_premiums_to_come=line.net_premiums_to_come * factor,
            cessions=tuple(
                Cession(
                    c.treaty,
                    c.default_probability,
                    c.claims.scaled(factor),
                    c.premium.scaled(factor),
                    c.expected_default * factor,
                )
                for c in line.cessions
            ),
        )
        for name, line in lines.items()
    }


def volume_sources(line: str) -> list[Rows]:
    return [rows("premiums", line=line), rows("volumes", line=line)]


def _record(inputs: Inputs, curves: Curves, line: LineProvisions, results: Results) -> None:
    name, settings = f"provisions.{line.line}", inputs.settings.lines[line.line]
    basis = [f"reserving.{line.line}.reserve.total", f"curve.{line.currency}.discount_10y"]
    shared = {"claims_expense_ratio": settings.claims_expense_ratio, "exchange_rate": line.exchange_rate}
    results.add(
        f"{name}.claims",
        line.value(line.claims, curves),
        label=f"{line.line}: claims provision, gross",
        formula="The payments expected on past claims, with handling expenses, discounted.",
        article="36",
        parents=basis,
        parameters=shared,
    )
    results.add(
        f"{name}.premium",
        line.value(line.premium, curves),
        label=f"{line.line}: premium provision, gross",
        formula="Claims and expenses of unexpired cover, less premiums not yet due net of acquisition costs, "
        "discounted.",
        article="36",
        parents=basis,
        parameters={
            "unearned": line.volumes.unearned,
            "premiums_due": line.volumes.premiums_due,
            "loss_ratio": line.loss_ratio,
            "expense_ratio": settings.expense_ratio,
            "acquisition_ratio": settings.acquisition_ratio,
            **shared,
        },
        sources=volume_sources(line.line),
    )
    for part, flows in (("claims", line.ceded_claims), ("premium", line.ceded_premium)):
        results.add(
            f"{name}.recoverables.{part}",
            line.value(flows, curves),
            label=f"{line.line}: recoverable on the {part} provision",
            formula="The reinsurers' share of the cash flows, less their expected default, discounted.",
            article="41, 42, 61",
            parents=[f"{name}.{part}"],
            sources=[rows("reinsurance", line=line.line)] if line.cessions else [],
        )
    parts = [f"{name}.recoverables.claims", f"{name}.recoverables.premium"]
    ceded = results.add(
        f"{name}.recoverables",
        sum(results[part] for part in parts),
        label=f"{line.line}: reinsurance recoverables",
        formula="The sum of the parts.",
        parents=parts,
        parameters={"expected_default": sum(c.expected_default for c in line.cessions) * line.exchange_rate},
    )
    results.add(
        f"{name}.net",
        results[f"{name}.claims"] + results[f"{name}.premium"] - ceded,
        label=f"{line.line}: best estimate, net",
        formula="The claims and premium provisions less recoverables.",
        parents=[f"{name}.claims", f"{name}.premium", f"{name}.recoverables"],
    )


def _by_year(lines: Mapping[str, LineProvisions]) -> pl.DataFrame:
    """Undiscounted cash flows by line and future year, in the reporting currency."""
    table = []
    for line in lines.values():
        net = line.net_cash_flows
        years = max(math.ceil(net.times.max(initial=0.0) - 1e-9), 1)
        columns = [
            np.bincount(np.maximum(np.ceil(f.times - 1e-9), 1).astype(int) - 1, f.amounts, years)
            * line.exchange_rate
            for f in (line.claims, line.premium, net)
        ]
        table += [(line.line, year + 1, *(float(c[year]) for c in columns)) for year in range(years)]
    schema = {"line": pl.String, "year": pl.Int64} | dict.fromkeys(("claims", "premium", "net"), pl.Float64)
    return pl.DataFrame(table, schema=schema, orient="row")
