"""Counterparty default risk of reinsurers, banks, other counterparties and receivables."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from lastro.errors import listed
from lastro.results import Results, rows
from lastro.standard_formula.credit import default_probabilities, single_names
from lastro.standard_formula.default import (
    Type1Risk,
    name_probabilities,
    reinsurance_loss,
    type1_risk,
    type2_charge,
)
from lastro.standard_formula.rules import Rules
from lastro.standard_formula.tree import Tree
from tasks.capital.market_risk import in_default_module
from tasks.capital.underwriting_risk import Underwriting
from tasks.inputs.supplied import ledger
from tasks.valuation.portfolio import total
from tasks.valuation.valuation import Valuation, booked_totals
from tasks.valuation.volumes import Row

_EXPOSURE = {"counterparty": pl.String, "kind": pl.String} | dict.fromkeys(
    ("exposure", "mitigation", "loss_given_default", "default_probability"), pl.Float64
)
_TYPE1, _TYPE2 = "scr.default.type1", "scr.default.type2"
_RECEIVABLES = ("overdue_intermediary_receivables", "insurance_receivables", "other_receivables")


@dataclass(frozen=True, slots=True)
class DefaultRisk:
    run_off: dict[str, float]  # the charges that a buyer of the obligations would keep, by figure
    results: Results


def default_risk(valuation: Valuation, underwriting: Underwriting) -> DefaultRisk:
    tree, booked = ledger(valuation.inputs), booked_totals(valuation.inputs)
    run_off = {
        name: tree.supplied[name][0] for name in ("scr.default", _TYPE1, _TYPE2) if name in tree.supplied
    }
    if tree.needs(_TYPE1):
        run_off[_TYPE1] = _type1(valuation, underwriting, booked.get("reinsurance_receivables", 0.0), tree)
    if tree.needs(_TYPE2):
        run_off[_TYPE2] = _type2(valuation, *(booked.get(item, 0.0) for item in _RECEIVABLES), tree=tree)
    return DefaultRisk(run_off, tree.results)


def _type1(valuation: Valuation, underwriting: Underwriting, receivables: float, tree: Tree) -> float:
    """Record the charge, and return that on reinsurers alone."""
    inputs, rules, results = valuation.inputs, valuation.inputs.rules, tree.results
    reinsurers = _reinsurers(valuation, underwriting, receivables, results)
    cash = valuation.portfolio.positions.filter(asset_class="cash")
    others = inputs.table("counterparties").sort("id")
    rates = np.array([inputs.exchange_rate(currency) for currency in others["currency"]], dtype=float)
    exposures = pl.concat(
        [
            reinsurers,
            _exposures(cash, "issuer", "cash", cash["reporting_value"].clip(0), rules),
            _exposures(
                others, "counterparty", "other", others["loss_given_default"] * pl.Series(rates), rules
            ),
        ]
    )
    unrated = cash.filter(pl.all_horizontal(pl.col("rating", "treatment", "solvency_ratio").is_null()))
    if unrated.height:
        results.warn(
            "Cash at unrated banks has a default probability of "
            f"{rules.scalar('default_probability_unrated'):.1%}"
            f": {listed(unrated['issuer'].unique(maintain_order=True))}. Give a rating, or the treatment "
            '"compliant_bank".'
        )
    risk, names = _by_name(exposures, rules)
    parents = ["provisions.recoverables"] if underwriting.mitigation else []
    if underwriting.mitigation:
        parents.append(_record_mitigation(valuation, underwriting, tree))
    tree.add(
        _TYPE1,
        risk.charge,
        formula="Three or five standard deviations of the loss from defaults, or the whole loss given "
        "default.",
        article="192, 199 to 201",
        parents=parents,
        parameters={
            "loss_given_default": risk.total,
            "standard_deviation": risk.variance**0.5,
            "names": names.height,
        },
        sources=[
            *valuation.portfolio.sources("cash"),
            *([rows("reinsurance")] if underwriting.mitigation else []),
            *([rows("balance_sheet", item="reinsurance_receivables")] if receivables else []),
            *([rows("counterparties")] if others.height else []),
        ],
    )
    results.tables[_TYPE1] = names.sort("loss_given_default", descending=True, maintain_order=True).head(1000)
    return _by_name(reinsurers, rules)[0].charge


def _record_mitigation(valuation: Valuation, underwriting: Underwriting, tree: Tree) -> str:
    name = f"{_TYPE1}.mitigation"
    tree.results.add(
        name,
        math.fsum(underwriting.mitigation.values()),
        label="Risk-mitigating effect of reinsurance",
        formula="For each reinsurer, the underwriting charge without its cover less the charge with it.",
        article="196",
        parents=underwriting.charges,
        parameters=underwriting.mitigation,
        sources=[rows("reinsurance")],
    )
    blind = [
        node
        for node, (amount, _) in tree.supplied.items()
        if amount and node.startswith(("scr.nonlife", "scr.health"))
    ]
    if blind := [node for node in blind if not node.endswith(".lapse")]:
        tree.results.warn(
            "Default risk holds no risk-mitigating effect of reinsurance on the supplied "
            f"{', '.join(blind)}. "
            'If there is one, add its loss given default as a row of kind "counterparties".'
        )
    return name


def _exposures(frame: pl.DataFrame, name: str, kind: str, losses: pl.Series, rules: Rules) -> pl.DataFrame:
    probabilities = pl.Series(default_probabilities(frame, rules))
    columns = (
        frame[name],
        pl.repeat(kind, frame.height, eager=True),
        losses,
        losses * 0,
        losses,
        probabilities,
    )
    return pl.DataFrame(dict(zip(_EXPOSURE, columns, strict=True)), schema=_EXPOSURE)


def _reinsurers(
    valuation: Valuation, underwriting: Underwriting, receivables: float, results: Results
) -> pl.DataFrame:
    """A row for each reinsurer. Receivables are shared out in proportion to recoverables."""
    rules, curves = valuation.inputs.rules, valuation.curves
    held = [(line, cession) for line in valuation.provisions.lines.values() for cession in line.cessions]
    values = np.array([line.value(c.claims, curves) + line.value(c.premium, curves) for line, c in held])
    weights = np.maximum(values, 0.0) if (values > 0).any() else np.ones(len(held))
    table = []
    for name, mitigation in underwriting.mitigation.items():
        own = np.array([cession.treaty["reinsurer"] == name for _, cession in held])
        treaties = [pair for pair, mine in zip(held, own, strict=True) if mine]
        exposure = float(values[own].sum() + receivables * weights[own].sum() / weights.sum())
        security = sum(_security(c.treaty, rules) * line.exchange_rate for line, c in treaties)
        pledged = any(c.treaty["pledged"] for _, c in treaties)
        probabilities = {c.default_probability for _, c in treaties}
        if len(probabilities) > 1:
            results.warn(
                f'The reinsurer "{name}" has more than one credit quality. Default risk takes the worst.'
            )
        loss = reinsurance_loss(exposure, mitigation, rules, security=security, pledged=pledged)
        table.append((name, "reinsurance", exposure, mitigation, loss, max(probabilities)))
    if receivables and not held:
        results.warn("No reinsurance is loaded, so reinsurance receivables are owed by one unrated name.")
        probability = rules.scalar("default_probability_unrated")
        table.append(("Reinsurance receivables", "reinsurance", receivables, 0.0, receivables, probability))
    return pl.DataFrame(table, schema=_EXPOSURE, orient="row")


def _security(treaty: Row, rules: Rules) -> float:
    factor = 1.0 if treaty["collateral_in_full"] else rules.scalar("collateral_factor")
    return float(factor * (treaty["collateral"] or 0.0))


def _by_name(exposures: pl.DataFrame, rules: Rules) -> tuple[Type1Risk, pl.DataFrame]:
    """The risk, and the table of exposures with each group's merged into one row."""
    group, first = single_names(exposures["counterparty"])
    sums = {
        column: np.bincount(group, exposures[column].to_numpy(), len(first)).astype(float)
        for column in ("exposure", "mitigation", "loss_given_default")
    }
    probabilities = name_probabilities(
        exposures["loss_given_default"].to_numpy(), exposures["default_probability"].to_numpy(), group
    )
    names = exposures.select("counterparty", "kind")[first].with_columns(
        **sums, default_probability=probabilities
    )
    return type1_risk(sums["loss_given_default"], probabilities, rules), names


def _type2(valuation: Valuation, overdue: float, insurance: float, other: float, *, tree: Tree) -> float:
    """Record the charge, and return that on policyholders and intermediaries alone."""
    rules = valuation.inputs.rules
    loans = valuation.portfolio.positions.filter(in_default_module(rules), asset_class="loan")
    unsecured = pl.col("reporting_value") - pl.col("recovery").fill_null(0.0) * pl.col("exchange_rate")

    def loss(treatment: str, floor: str) -> float:
        least = pl.col("reporting_value") * (rules.scalar(floor) if rules.has(floor) else 0.0)
        return total(
            loans.filter(treatment=treatment).select(reporting_value=pl.max_horizontal(unsecured, least))
        )

    mortgages, defaulted = (
        loss("mortgage", "mortgage_lgd_floor"),
        loss("defaulted", "defaulted_loan_lgd_floor"),
    )
    tree.add(
        _TYPE2,
        type2_charge(overdue, insurance + other + mortgages, rules, defaulted=defaulted),
        formula="Factors times overdue intermediary receivables and other exposures, plus the loss on "
        "defaulted loans.",
        article="202",
        parameters={
            "overdue": overdue,
            "overdue_factor": rules.scalar("default_type2_overdue"),
            "other": insurance + other + mortgages,
            "other_factor": rules.scalar("default_type2_other"),
            "defaulted_loans": defaulted,
        },
        sources=[
            rows("balance_sheet", item=_RECEIVABLES),
            *(valuation.portfolio.sources("loan") if loans.height else []),
        ],
    )
    return type2_charge(overdue, insurance, rules)
