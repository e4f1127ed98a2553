"""Best estimates of the claims and premium provisions, and what is recoverable from reinsurers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from lastro.cashflows import CashFlows, year_index, years_spanned
from lastro.curves import Curve
from lastro.dates import month_end
from lastro.errors import InputError
from lastro.provisions.premium import during_cover, premium_provision
from lastro.provisions.recoverables import past_recoveries, premiums_payable, recoverable
from lastro.provisions.volumes import LineVolumes
from lastro.results import Results, Rows, rows
from lastro.standard_formula.credit import default_probabilities
from lastro.standard_formula.tree import Tree
from tasks.inputs import Inputs
from tasks.inputs.supplied import ledger
from tasks.valuation.annuities import Annuities
from tasks.valuation.curves import Curves
from tasks.valuation.line_reserve import LineReserve
from tasks.valuation.volumes import Row, line_volumes, treaties_by_line


@dataclass(frozen=True, slots=True)
class Cession:
    """One row of the programme and what it is worth after expected default, in the line's currency."""

    treaty: Row
    default_probability: float
    claims: CashFlows
    premium: CashFlows
    expected_default: float
    premiums_payable: float  # out of those not yet due

    def scaled(self, factor: float) -> "Cession":
        return replace(
            self,
            claims=self.claims.scaled(factor),
            premium=self.premium.scaled(factor),
            expected_default=self.expected_default * factor,
            premiums_payable=self.premiums_payable * factor,
        )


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
        return CashFlows.combine([self.net_cash_flows, during_cover(self.net_premiums_to_come)])

    def value(self, flows: CashFlows, curves: Curves) -> float:
        """The best estimate of some of the line's flows, in the reporting currency."""
        return curves.discount[self.currency].present_value(flows) * self.exchange_rate

    def scaled(self, factor: float) -> "LineProvisions":
        return replace(
            self,
            claims=self.claims.scaled(factor),
            ceded_claims=self.ceded_claims.scaled(factor),
            premium=self.premium.scaled(factor),
            ceded_premium=self.ceded_premium.scaled(factor),
            cessions=tuple(cession.scaled(factor) for cession in self.cessions),
            net_premiums_to_come=self.net_premiums_to_come * factor,
        )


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
    volumes = volumes or line_volumes(inputs)
    treaties = treaties_by_line(inputs)
    results = Results()
    lines = {
        line: _project(inputs, curves, reserves[line], volumes[line], treaties[line], results)
        for line in inputs.settings.lines
    }
    if lines and not any(treaties.values()):
        results.warn("No reinsurance is loaded, so provisions are the same gross and net.")
    _warn_of_programme(inputs, results)
    tree = ledger(inputs) if scale is None else Tree()
    annuity_value = annuities.results["annuities.best_estimate"]
    if tree.take("provisions.best_estimate"):
        scale = _scale_to(lines, curves, tree.results["provisions.best_estimate"] - annuity_value)
        results.warn("The cash flows of every line are scaled to the supplied best estimate.")
        if inputs.settings.curve.volatility_adjustment:
            results.warn(
                "The supplied best estimate is used both with and without the volatility adjustment."
            )
    if scale is not None:
        lines = {name: line.scaled(scale) for name, line in lines.items()}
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


def _project(
    inputs: Inputs,
    curves: Curves,
    reserve: LineReserve,
    volumes: LineVolumes,
    treaties: list[Row],
    results: Results,
) -> LineProvisions:
    line = reserve.line
    settings = inputs.settings.lines[line]
    currency = inputs.settings.line_currency(line)
    results.warn(*volumes.derived)
    loss_ratio = _loss_ratio(inputs, reserve, volumes)
    if volumes.unearned and not {"expense_ratio", "claims_expense_ratio"} & settings.model_fields_set:
        results.warn(f'Line "{line}": no expense_ratio is set, so its provisions hold no expenses.')
    unexpired = premium_provision(
        volumes.unearned,
        reserve.pattern,
        loss_ratio=loss_ratio,
        premiums_due=volumes.premiums_due,
        expense_ratio=settings.expense_ratio,
        claims_expense_ratio=settings.claims_expense_ratio,
        acquisition_ratio=settings.acquisition_ratio,
    )
    cessions = tuple(
        _cede(inputs, curves.discount[currency], treaty, reserve, unexpired.claims, volumes.premiums_due)
        for treaty in treaties
    )
    ceded_claims = CashFlows.combine(cession.claims for cession in cessions)
    if ceded_claims.total > max(reserve.cash_flows.total, 0.0) * (1 + 1e-9):
        results.warn(f'Line "{line}": more is recoverable from reinsurers than is reserved gross.')
    return LineProvisions(
        line=line,
        segment=settings.segment,
        currency=currency,
        exchange_rate=inputs.exchange_rate(currency),
        claims=reserve.cash_flows.scaled(1 + settings.claims_expense_ratio),
        ceded_claims=ceded_claims,
        premium=unexpired.cash_flows,
        ceded_premium=CashFlows.combine(cession.premium for cession in cessions),
        volumes=volumes,
        loss_ratio=loss_ratio,
        cessions=cessions,
        net_premiums_to_come=sum((-c.premiums_payable for c in cessions), unexpired.premiums_to_come),
    )


def _loss_ratio(inputs: Inputs, reserve: LineReserve, volumes: LineVolumes) -> float:
    setting = inputs.settings.lines[reserve.line].loss_ratio
    ratio = reserve.loss_ratio if setting is None else setting
    if ratio is not None and math.isfinite(ratio):
        return ratio
    if volumes.unearned:
        raise InputError(
            f'The line "{reserve.line}" has unearned premium but no history from which to take a loss ratio. '
            f"Set loss_ratio under [lines.{reserve.line}]."
        )
    return 0.0


def _cede(
    inputs: Inputs, curve: Curve, treaty: Row, reserve: LineReserve, unexpired: CashFlows, premiums_due: float
) -> Cession:
    """One treaty's part of past claims and of the claims of `unexpired` cover."""
    quality = pl.DataFrame([treaty], schema={"rating": pl.String, "solvency_ratio": pl.Float64})
    probability = float(default_probabilities(quality, inputs.rules)[0])
    share = treaty["share"] if treaty["type"] == "quota_share" else 0.0
    recoveries = past_recoveries(reserve.cash_flows, share=share, stated=treaty["recoverable"])
    payable = premiums_payable(premiums_due, share=share, commission=treaty["commission"] or 0.0)
    past = recoverable(recoveries, curve, inputs.rules, default_probability=probability)
    future = recoverable(
        unexpired.scaled(share), curve, inputs.rules, default_probability=probability, payable=payable
    )
    return Cession(
        treaty=treaty,
        default_probability=probability,
        claims=past.cash_flows,
        premium=future.cash_flows,
        expected_default=past.expected_default + future.expected_default,
        premiums_payable=payable,
    )


def _scale_to(lines: Mapping[str, LineProvisions], curves: Curves, target: float) -> float:
    calculated = math.fsum(line.value(line.gross_cash_flows, curves) for line in lines.values())
    if calculated <= 0 or target < 0:
        raise InputError(
            "provisions.best_estimate can be supplied only where it and the calculated amount, less "
            "annuities, are positive: the calculated cash flows are scaled to it."
        )
    return target / calculated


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
        years = years_spanned(net.times)
        claims, premium, kept = (
            np.bincount(year_index(flows.times), flows.amounts, years) * line.exchange_rate
            for flows in (line.claims, line.premium, net)
        )
        table += [
            (line.line, at + 1, float(claims[at]), float(premium[at]), float(kept[at])) for at in range(years)
        ]
    schema = {"line": pl.String, "year": pl.Int64} | dict.fromkeys(("claims", "premium", "net"), pl.Float64)
    return pl.DataFrame(table, schema=schema, orient="row")
