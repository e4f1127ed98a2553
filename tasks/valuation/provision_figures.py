"""The figures of one line's provisions, with each loading as a figure of its own."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lastro.cashflows import CashFlows
from lastro.provisions.premium import during_cover, future_profit
from lastro.reserving.case_reserves import falls_short
from lastro.results import Results, Rows, Unit, rows, show
from tasks.valuation.line_projection import LineBasis
from tasks.valuation.line_provisions import LineProvisions
from tasks.valuation.loss_ratio import LossRatio


def volume_sources(line: str) -> list[Rows]:
    return [rows("premiums", line=line), rows("volumes", line=line)]


@dataclass(frozen=True, slots=True)
class _Recorder:
    basis: LineBasis
    results: Results

    @property
    def prefix(self) -> str:
        return f"provisions.{self.basis.line}"

    @property
    def grounds(self) -> list[str]:
        """The figures that both provisions rest on."""
        line = self.basis.line
        curve = f"curve.{self.basis.inputs.settings.line_currency(line)}.discount_10y"
        return [f"reserving.{line}.reserve.total", curve] if self.basis.reserve else [curve]

    def value(self, flows: CashFlows) -> float:
        return self.basis.curve.present_value(flows) * self.basis.exchange_rate

    def settings(self, *names: str) -> dict[str, float]:
        return {name: getattr(self.basis.settings, name) for name in names}

    def add(self, name: str, value: float, label: str, how: str, unit: Unit = "amount", **more: Any) -> str:
        """Record a figure of the line and return its full name."""
        name, label = f"{self.prefix}.{name}", f"{self.basis.line}: {label}"
        self.results.add(name, value, unit, label=label, formula=how, **more)
        return name


def record_line(
    basis: LineBasis, line: LineProvisions, supplied: Mapping[str, tuple[float, str]], results: Results
) -> None:
    """The loadings are those of the calculation, before any amount is supplied in its place."""
    record = _Recorder(basis, results)
    settings, ratio = basis.settings, line.calculated_ratio
    past = basis.with_expenses(basis.reserved.scaled(1 + settings.events_not_in_data))
    calculated = {
        "claims": record.value(past) - record.value(during_cover(basis.earned_to_come)),
        "premium": record.value(basis.unexpired(ratio.total if ratio else 0.0).cash_flows),
    }
    is_calculable = {"claims": basis.reserve is not None, "premium": ratio is not None}
    for part, flows, details in (
        ("claims", line.claims, _claims_details(record)),
        ("premium", line.premium, _premium_details(record, line)),
    ):
        label = f"{part} provision, gross"
        if (given := supplied.get(f"{record.prefix}.{part}")) is None:
            record.add(part, record.value(flows), label, **details)
            continue
        parents = details["parents"]
        if is_calculable[part]:
            parents = [
                record.add(f"{part}.calculated", calculated[part], f"{label}, as calculated", **details)
            ]
        record.add(part, given[0], label, "", supplied=given[1], parents=parents)
    if {f"{record.prefix}.claims", "provisions.best_estimate"} & supplied.keys():
        _record_booked_payments(record, line)
    _record_recoverables(record, line)
    _record_future_profit(record, line)


def _record_booked_payments(record: _Recorder, line: LineProvisions) -> None:
    """Put a supplied amount on the footing of the case reserves, and test it against them."""
    basis, outgo = record.basis, line.claims_outgo
    loading = basis.with_expenses(CashFlows(outgo.times, np.ones(len(outgo.times)))).amounts
    held = float((outgo.amounts / loading).sum())
    record.add(
        "claims.payments",
        held,
        "claim payments that the supplied amount stands for",
        "Undiscounted, before expenses and premiums, in the line's currency.",
        parents=[f"{record.prefix}.claims"],
    )
    case = basis.reserve.results.get(f"reserving.{line.line}.case_reserves", 0.0) if basis.reserve else 0.0
    if falls_short(held, case, 0.0):
        record.results.warn(
            f'Line "{line.line}": the supplied provision stands for payments of {show(held)}, which is '
            f"{show(case - held)} below the case reserves. Check that such savings are to be expected."
        )


def _claims_details(record: _Recorder) -> dict[str, Any]:
    """Record the loadings of the claims provision, and say how it is calculated."""
    basis, settings = record.basis, record.basis.settings
    handled = basis.reserved.scaled(1 + settings.claims_expense_ratio)
    loaded = handled.scaled(1 + settings.events_not_in_data)
    parts = [
        record.add(
            "claims.events_not_in_data",
            record.value(handled) * settings.events_not_in_data,
            "events not in the data, on past claims",
            "A loading on the projected payments and their handling expenses, discounted.",
            article="Directive 77(2)",
            parameters=record.settings("events_not_in_data"),
            parents=record.grounds,
        ),
        _investment_expenses(record, "claims", loaded),
        record.add(
            "claims.premiums_due",
            -record.value(during_cover(basis.earned_to_come)),
            "premium earned but not yet due",
            "Less acquisition costs, discounted for a third of a year. It lowers the claims provision.",
            article="28, 36",
            parameters={"premiums_due_earned": basis.volumes.earned_due}
            | record.settings("acquisition_ratio"),
            sources=[rows("volumes", line=basis.line)],
        ),
    ]
    return {
        "how": "The payments expected on past claims, with loadings and expenses, less earned premium not "
        "yet due, discounted.",
        "article": "36",
        "parents": [*record.grounds, *parts],
        "parameters": record.settings("claims_expense_ratio") | {"exchange_rate": basis.exchange_rate},
    }


def _premium_details(record: _Recorder, line: LineProvisions) -> dict[str, Any]:
    """Record the loadings of the premium provision, and say how it is calculated."""
    basis, volumes, ratio = record.basis, line.volumes, line.calculated_ratio or LossRatio()
    handled = basis.unexpired(1.0).claims.scaled(1 + basis.settings.claims_expense_ratio)
    expenses = during_cover(basis.settings.expense_ratio * volumes.unearned, volumes.cover)
    per_point, history = record.value(handled), f"reserving.{line.line}.loss_ratio"
    steps = [
        record.add(
            "premium.trend",
            per_point * ratio.trend,
            "claims trend and rate change",
            "What bringing the recent origins' loss ratio to the time of the unexpired cover adds.",
            article="29",
            parameters={"added_loss_ratio": ratio.trend} | record.settings("claims_trend", "rate_change"),
            parents=record.grounds,
        ),
        record.add(
            "premium.catastrophe",
            per_point * ratio.catastrophe,
            "expected catastrophe events, gross",
            "The event table's yearly mean over the premium in force, less what the loss ratio already "
            "holds, on the unearned premium.",
            article="Directive 77(2)",
            parameters={
                "added_loss_ratio": ratio.catastrophe,
                "yearly_mean": basis.events.gross,
                "premium_in_force": volumes.in_force,
            },
            sources=[rows("catastrophe_events", line=line.line)] if basis.events.gross else [],
        ),
        record.add(
            "premium.events_not_in_data",
            per_point * ratio.events_not_in_data,
            "events not in the data, on unexpired cover",
            "A loading on the expected claims and their handling expenses, discounted.",
            article="Directive 77(2)",
            parameters=record.settings("events_not_in_data"),
            parents=record.grounds,
        ),
        _investment_expenses(record, "premium", CashFlows.combine([handled.scaled(ratio.total), expenses])),
        record.add(
            "premium.loss_ratio",
            line.loss_ratio,
            "loss ratio of unexpired cover",
            "The line's loss ratio with its trend, catastrophe events and events not in the data."
            if line.booking.loss_ratio is None
            else "The loss ratio that the supplied premium provision implies.",
            "ratio",
            parameters={"before_loadings": ratio.base, "with_loadings": ratio.total},
            parents=[history] if basis.reserve and history in basis.reserve.results else [],
            sources=volume_sources(line.line),
        ),
        record.add(
            "premium.term",
            volumes.term,
            "term of the policies",
            "The line's term_months, or else the term that its volumes imply, or else a year. Unexpired "
            "cover lies on average a third of it ahead.",
            "years",
            sources=volume_sources(line.line),
        ),
    ]
    return {
        "how": "Claims and expenses of unexpired cover, less premiums not yet due net of acquisition costs, "
        "discounted.",
        "article": "36",
        "parents": [*record.grounds, *steps],
        "parameters": {
            "unearned": volumes.unearned,
            "premiums_due": volumes.premiums_due,
            "loss_ratio": ratio.total,
            **record.settings("expense_ratio", "acquisition_ratio", "claims_expense_ratio"),
            "exchange_rate": line.exchange_rate,
        },
        "sources": volume_sources(line.line),
    }


def _investment_expenses(record: _Recorder, part: str, outgo: CashFlows) -> str:
    held = CashFlows(outgo.times, outgo.amounts * outgo.times)
    return record.add(
        f"{part}.investment_expenses",
        record.value(held) * record.basis.settings.investment_expense_ratio,
        f"investment management expenses in the {part} provision",
        "A yearly rate on the value of the claims and expenses still to be paid, discounted.",
        article="31",
        parameters=record.settings("investment_expense_ratio"),
        parents=record.grounds,
    )


def _record_recoverables(record: _Recorder, line: LineProvisions) -> None:
    name, results = record.prefix, record.results
    sources = [rows("reinsurance", line=line.line)] if line.cessions else []
    quota = sum(cession.unexpired_share for cession in line.cessions)
    load = line.calculated_ratio.catastrophe if line.calculated_ratio else 0.0
    ceded_ratio = quota * load + sum(cession.layer.recoveries for cession in line.cessions)
    cost = sum(cession.layer.cost for cession in line.cessions) * line.volumes.unearned
    on_events = [
        record.add(
            "recoverables.premium.catastrophe",
            record.value(record.basis.unexpired(ceded_ratio).claims),
            "recoveries on expected catastrophe events",
            "The proportional treaties' part of the events added to the loss ratio, and what catastrophe "
            "layers are expected to pay on the event table, before default.",
            article="41",
            parents=[f"{name}.premium.catastrophe"],
            sources=sources,
        ),
        record.add(
            "recoverables.premium.layer_premiums",
            -record.value(during_cover(cost, line.volumes.cover)),
            "cost of catastrophe layers on unexpired cover",
            "The premiums and expected reinstatement premiums of the layers on the event table, in the "
            "proportion of unearned premium to the premium in force.",
            article="41",
            sources=sources,
        ),
    ]
    parts = [
        record.add(
            f"recoverables.{part}",
            record.value(flows),
            f"recoverable on the {part} provision",
            "The reinsurers' share of the cash flows, less their expected default, discounted.",
            article="41, 42, 61",
            parents=[f"{name}.{part}", *within],
            sources=sources,
        )
        for part, flows, within in (
            ("claims", line.ceded_claims, []),
            ("premium", line.ceded_premium, on_events),
        )
    ]
    ceded = sum(results[part] for part in parts)
    record.add(
        "recoverables",
        ceded,
        "reinsurance recoverables",
        "The sum of the parts.",
        parents=parts,
        parameters={"expected_default": sum(c.expected_default for c in line.cessions) * line.exchange_rate},
    )
    record.add(
        "net",
        results[f"{name}.claims"] + results[f"{name}.premium"] - ceded,
        "best estimate, net",
        "The claims and premium provisions less recoverables.",
        parents=[f"{name}.claims", f"{name}.premium", f"{name}.recoverables"],
    )


def _record_future_profit(record: _Recorder, line: LineProvisions) -> None:
    volumes = line.volumes
    to_come = record.value(during_cover(line.premiums_to_come, volumes.cover))
    profit = future_profit(
        premiums=to_come + record.value(during_cover(line.earned_to_come)),
        outgo=record.value(line.premium) + to_come,
        unpaid_share=volumes.premiums_due / volumes.unearned if volumes.unearned else 0.0,
    )
    record.add(
        "future_profit",
        profit,
        "expected profit in future premiums",
        "Premiums not yet due, less acquisition costs and the claims and expenses of the unexpired cover "
        "that they pay for; gross, discounted and at least 0.",
        article="260",
        parents=[f"{record.prefix}.premium", f"{record.prefix}.claims.premiums_due"],
        parameters={"premiums_due": volumes.premiums_due, "unearned": volumes.unearned},
        sources=[rows("volumes", line=line.line)],
    )
