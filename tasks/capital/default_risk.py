"""Counterparty default risk of reinsurers, banks, other counterparties and receivables."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from lastro.errors import listed
from lastro.reinsurance.programme import Key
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
from tasks.inputs import Inputs
from tasks.inputs.supplied import ledger
from tasks.inputs.treaties import Signing, reinsurance
from tasks.valuation.portfolio import total
from tasks.valuation.valuation import Valuation, booked_totals

_EXPOSURE = {"counterparty": pl.String, "kind": pl.String} | dict.fromkeys(
    ("exposure", "mitigation", "loss_given_default", "default_probability"), pl.Float64
)
_TYPE1, _TYPE2 = "scr.default.type1", "scr.default.type2"
_RECEIVABLES = ("overdue_intermediary_receivables", "insurance_receivables", "other_receivables")


@dataclass(frozen=True, slots=True)
class DefaultRisk:
    results: Results


@dataclass(frozen=True, slots=True)
class Arrangement:
    """What a reinsurer owes today under one treaty and how safe that is, in the reporting currency."""

    treaty: str | None  # None for receivables with no treaty behind them, which are lost in full
    reinsurer: str
    recoverables: float
    receivables: float
    security: float  # collateral times its factor
    pledged: bool
    default_probability: float

    @property
    def key(self) -> Key:
        return self.treaty or "", self.reinsurer

    def loss(self, exposure: float, mitigation: float, security: float, rules: Rules) -> float:
        """The loss given default."""
        if self.treaty is None:
            return exposure
        return reinsurance_loss(exposure, mitigation, rules, security=security, pledged=self.pledged)


def default_risk(valuation: Valuation, underwriting: Underwriting) -> DefaultRisk:
    tree, booked = ledger(valuation.inputs), booked_totals(valuation.inputs)
    if tree.needs(_TYPE1):
        _type1(valuation, underwriting, booked.get("reinsurance_receivables", 0.0), tree)
    if tree.needs(_TYPE2):
        _type2(valuation, *(booked.get(item, 0.0) for item in _RECEIVABLES), tree=tree)
    return DefaultRisk(tree.results)


def insurance_debtors_charge(inputs: Inputs) -> float:
    """The type 2 charge on policyholders and intermediaries alone."""
    booked = booked_totals(inputs)
    overdue, insurance, _ = (booked.get(item, 0.0) for item in _RECEIVABLES)
    return type2_charge(overdue, insurance, inputs.rules)


def arrangements_of(valuation: Valuation) -> list[Arrangement]:
    """Receivables are shared out in proportion to recoverables. With no treaty, an unrated name owes them."""
    rules, curves = valuation.inputs.rules, valuation.curves
    receivables = booked_totals(valuation.inputs).get("reinsurance_receivables", 0.0)
    held = [(line, cession) for line in valuation.provisions.lines.values() for cession in line.cessions]
    if receivables and not held:
        unrated = rules.scalar("default_probability_unrated")
        return [Arrangement(None, "Reinsurance receivables", 0.0, receivables, 0.0, False, unrated)]
    owed = [(c.key, line.value(c.claims, curves) + line.value(c.premium, curves)) for line, c in held]
    for annuities in valuation.provisions.annuities.lines.values():
        owed += [(cession.key, cession.value * annuities.exchange_rate) for cession in annuities.cessions]
    values = np.array([value for _, value in owed])
    weights = np.maximum(values, 0.0) if (values > 0).any() else np.ones(len(owed))
    arrangements = []
    for treaty, name in sorted({cession.key for _, cession in held}, key=lambda key: key[::-1]):
        own = np.array([key == (treaty, name) for key, _ in owed])
        signings = [cession.signing for _, cession in held if cession.key[1] == name]
        pledged = any(signing.row["pledged"] for signing in signings)
        secured = ((line, cession) for line, cession in held if cession.key == (treaty, name))
        arrangements.append(
            Arrangement(
                treaty=treaty,
                reinsurer=name,
                recoverables=float(values[own].sum()),
                receivables=float(receivables * weights[own].sum() / weights.sum()),
                security=sum(
                    _security(c.signing, pledged, rules) * line.exchange_rate for line, c in secured
                ),
                pledged=pledged,
                default_probability=max(signing.default_probability for signing in signings),
            )
        )
    return arrangements


def risk_exposures(valuation: Valuation, underwriting: Underwriting) -> dict[Key, float]:
    """What each arrangement owes, plus its risk-mitigating effect."""
    return {
        each.key: max(each.recoverables + each.receivables, 0.0) + underwriting.effects.get(each.key, 0.0)
        for each in arrangements_of(valuation)
    }


def _type1(valuation: Valuation, underwriting: Underwriting, receivables: float, tree: Tree) -> None:
    inputs, rules, results = valuation.inputs, valuation.inputs.rules, tree.results
    reinsurers = _reinsurers(valuation, underwriting, results)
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
    annuities = valuation.provisions.annuities.lines.values()
    is_ceded = any(line.cessions and line.module == "life" for line in annuities)
    modules = ("scr.nonlife", "scr.health", *(["scr.life"] if is_ceded else []))
    blind = [node for node, (amount, _) in tree.supplied.items() if amount and node.startswith(modules)]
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


def _reinsurers(valuation: Valuation, underwriting: Underwriting, results: Results) -> pl.DataFrame:
    """A row for each arrangement, whose loss is floored at nil on its own (Article 192(2))."""
    signings, table = reinsurance(valuation.inputs).signings, []
    for each in arrangements_of(valuation):
        name, exposure = each.reinsurer, each.recoverables + each.receivables
        if not signings:
            results.warn("No reinsurance is loaded, so reinsurance receivables are owed by one unrated name.")
        if len({signing.default_probability for signing in signings if signing.cover.reinsurer == name}) > 1:
            results.warn(
                f'The reinsurer "{name}" has more than one credit quality. Default risk takes the worst.'
            )
        mitigation = underwriting.effects.get(each.key, 0.0)
        loss = each.loss(exposure, mitigation, each.security, valuation.inputs.rules)
        table.append((name, "reinsurance", exposure, mitigation, loss, each.default_probability))
    _warn_of_pledges(valuation.inputs, results)
    return pl.DataFrame(table, schema=_EXPOSURE, orient="row")


def _warn_of_pledges(inputs: Inputs, results: Results) -> None:
    silent = {load.load_id: load.file for load in inputs.snapshot.loads if "pledged" in load.inferred}
    rows = (s.row for s in reinsurance(inputs).signings if s.is_current and s.default_probability)
    if files := sorted(
        {silent[row["load_id"]] for row in rows if row["load_id"] in silent and not row["pledged"]}
    ):
        low, high = (inputs.rules.scalar(f"reinsurance_loss_rate{end}") for end in ("", "_pledged"))
        results.warn(
            f"{listed(files)}: the column pledged is not filled in, and is taken as false, in the insurer's "
            f"favour. The loss rate is {high:.0%}, not {low:.0%}, until it is known that under 60% of a "
            "reinsurer's assets are pledged (Article 192(2)). Give true or false in every row."
        )


def _security(signing: Signing, pledged: bool, rules: Rules) -> float:
    """Collateral times its factor (Article 197(7))."""
    factor = rules.scalar("collateral_factor_pledged" if pledged else "collateral_factor")
    held = signing.row["collateral"] if signing.is_current else None
    return float((1.0 if signing.row["collateral_in_full"] else factor) * (held or 0.0))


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


def _type2(valuation: Valuation, overdue: float, insurance: float, other: float, *, tree: Tree) -> None:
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
