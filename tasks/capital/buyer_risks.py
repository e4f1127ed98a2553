"""A buyer's charges in each future year, from the provisions, the hazards and the reinsurance programme."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.cashflows import CashFlows
from lastro.provisions.buyer import (
    ANNUITY_NODES,
    Parts,
    SuppliedCharge,
    basic_requirement,
    correlate,
    default_charges,
    from_each_year,
    operational_charges,
    part_of_a_year,
    premium_volumes,
    segment_charge,
    spread,
)
from lastro.provisions.risk_margin import share_left
from lastro.reinsurance.programme import Key
from lastro.results import Results
from lastro.standard_formula.catastrophe.charge import UNALLOCATED, Charge
from lastro.standard_formula.credit import single_names
from lastro.standard_formula.premium_reserve import NetVolumes, SegmentRisk, module_of
from tasks.capital.buyer_books import Books, retention
from tasks.capital.catastrophe import HEALTH, NONLIFE
from tasks.capital.default_risk import arrangements_of, insurance_debtors_charge
from tasks.capital.underwriting_risk import (
    PREMIUM_RESERVE,
    Hazards,
    is_covered,
    segment_parameters,
    segments_of,
    shares_of_ceded_premium,
)
from tasks.inputs.supplied import ledger
from tasks.inputs.treaties import reinsurance
from tasks.valuation.line_provisions import LineProvisions

_LAPSE = {"nonlife": "scr.nonlife.lapse", "health": "scr.health.nslt.lapse"}
_ANNUITY_NODE = dict(zip(("health", "life"), ANNUITY_NODES, strict=True))
_HELD = ("scr.nonlife", "scr.health", "scr.default", "scr.operational")
_WHOLLY_ON_PREMIUM = ("general_liability", "np_casualty", "np_property")  # their catastrophe scenarios


@dataclass(frozen=True, slots=True)
class SegmentPath:
    risk: SegmentRisk  # in year 0
    premiums: Parts
    reserves: Parts
    charge: Parts


@dataclass(frozen=True, slots=True)
class Buyer:
    charges: Mapping[str, Parts]  # by figure name, with `scr.operational`
    segments: Mapping[str, SegmentPath]
    payments: Parts  # the value of the net payments still to come

    @property
    def scr(self) -> Parts:
        return self.charges["scr.bscr"] + self.charges["scr.operational"]


def project_buyer(books: Books, hazards: Hazards) -> Buyer:
    return _Projection(books, hazards).buyer()


class _Projection:
    def __init__(self, books: Books, hazards: Hazards) -> None:
        self.books, self.hazards, self.inputs = books, hazards, books.valuation.inputs
        self.rules, self.annuities = self.inputs.rules, books.valuation.provisions.annuities.lines
        self.parameters = segment_parameters(self.inputs, hazards.specific, Results())
        self.earned = books.each(books.earned)
        self.annual = books.each(_annual_premium)
        self.past = books.each(lambda line: line.volumes.earned)
        self.kept = books.laid_out({name: retention(line) for name, line in books.lines.items()})
        self.reserves = books.each(self._net_claims_provision)
        self.ceded = {
            key: self._ceded(key) for keys in reinsurance(self.inputs).by_treaty.values() for key in keys
        }
        self.outgo = books.each(lambda line: books.value(line, line.net_outgo))
        self.pensions = books.of_annuities(
            {name: books.value(books.lines[name], own.cash_flows) for name, own in self.annuities.items()}
        )

    def buyer(self) -> Buyer:
        books, rules, supplied = self.books, self.rules, self._supplied()
        segments = self._segments(frozenset())
        lapse = self._lapse()
        underwriting = self._premium_reserve(segments) | self._catastrophe(frozenset()) | lapse
        underwriting |= self._annuity_charges(frozenset())
        insured = {name: given for name, given in supplied.items() if not name.startswith("scr.default")}
        net = basic_requirement(underwriting, rules, insured)
        # A supplied charge is the same with a reinsurer's cover and without it.
        fixed = lapse | {name: net[name] for name in insured if name in net}
        default = {
            "scr.default.type1": self._reinsurer_default(net, fixed),
            "scr.default.type2": spread(
                insurance_debtors_charge(self.inputs) * books.first_year, books.or_evenly(self.past)
            ),
        }
        charges = basic_requirement(underwriting | default, rules, supplied)
        operational = operational_charges(
            self.earned,
            (books.each(lambda line: line.volumes.earned_previous)[:, 0], self.past[:, 0]),
            {
                "nonlife": books.each(lambda line: books.value(line, line.gross_cash_flows)),
                "life": self.pensions,
            },
            charges["scr.bscr"].sum(axis=0),
            rules,
        )
        given = supplied.get("scr.operational")
        charges["scr.operational"] = given.projected(operational) if given else operational
        kept = {
            name: books.value(books.lines[name], own.net_cash_flows) for name, own in self.annuities.items()
        }
        return Buyer(charges, segments, self.outgo + books.of_annuities(kept))

    def _supplied(self) -> dict[str, SuppliedCharge]:
        """Those that the buyer holds, but for catastrophe and lapse risk, which end with the cover."""
        supplied, outgo = {}, self.books.or_evenly(self.outgo)
        for name, (amount, _) in ledger(self.inputs).supplied.items():
            if name.startswith(ANNUITY_NODES):
                supplied[name] = SuppliedCharge(amount, self.pensions if self.annuities else outgo)
            elif name == "scr.default.type2":
                supplied[name] = SuppliedCharge(
                    amount, self.books.or_evenly(self.past * self.books.first_year)
                )
            elif name.startswith(_HELD) and name not in (NONLIFE, HEALTH, *_LAPSE.values()):
                supplied[name] = SuppliedCharge(amount, outgo)
        return supplied

    def _net_claims_provision(self, line: LineProvisions) -> FloatArray:
        claims = CashFlows.combine([line.claims, line.ceded_claims.scaled(-1)])
        premium = CashFlows.combine([line.premium, line.ceded_premium.scaled(-1)])
        return self.books.claims_provision(line, claims, premium)

    def _segments(self, without: frozenset[Key]) -> dict[str, SegmentPath]:
        """With what is ceded under some arrangements taken back, as is the cover that does not count."""
        books, lines = self.books, self.books.lines
        credit = self.hazards.catastrophe.standing.credit
        parts = {key: 1 - part for key, part in credit.items()} | dict.fromkeys(without, 1.0)
        reserves = sum((part * self.ceded[key][1] for key, part in sorted(parts.items())), self.reserves)
        taken_back = books.laid_out(
            {
                name: shares_of_ceded_premium(line, parts)[line.volumes.earned <= 0]
                for name, line in lines.items()
            }
        )
        scale = books.laid_out(
            {n: self.hazards.production.get(line.segment, 1.0) for n, line in lines.items()}
        )
        kept = scale * (self.kept + taken_back * (1 - self.kept))
        earned, last, reserves = kept * self.earned, (kept * self.past)[:, 0], scale * reserves
        if self.inputs.settings.standard_formula.buyer_past_premium == "nil":
            last = np.zeros_like(last)
        opening = {
            name: NetVolumes(
                last=last[row],
                next=earned[row, 0],
                future=earned[row, 1:].sum(),
                reserve=reserves[row, 0],
                covered=is_covered(line, [key for key, part in parts.items() if part == 1]),
                regions=line.volumes.regions,
            )
            for row, (name, line) in enumerate(lines.items())
        }
        paths = {}
        for name, segment in segments_of(self.inputs, opening, self.parameters).items():
            own = books.laid_out(dict.fromkeys(segment.volumes.premiums, 1.0))
            volumes = premium_volumes(own * earned, own[:, 0] * last), own * reserves
            paths[name] = SegmentPath(segment.risk, *volumes, segment_charge(segment.risk, *volumes))
        return paths

    def _premium_reserve(self, segments: Mapping[str, SegmentPath]) -> dict[str, Parts]:
        charges = {}
        for module, node in PREMIUM_RESERVE.items():
            own = {name: path.charge for name, path in segments.items() if module_of(name) == module}
            correlation = self.rules.correlation(f"{module}_segments")
            charges[node] = correlate(correlation, own) if own else self.books.laid_out({})
        return charges

    def _by_line(self, amounts: Mapping[str, float], module: str, weights: Parts) -> Parts:
        """Today's amounts in every year. The module's lines share a supplied one by year 0's weights."""
        lines = self.books.lines
        own = [name for name, line in lines.items() if module_of(line.segment) == module] or list(lines)
        shares = self.books.laid_out(dict.fromkeys(own, 1.0)) * weights[:, :1]
        known = self.books.laid_out({name: amount for name, amount in amounts.items() if name in lines})
        return known + spread(
            np.full(self.books.years, amounts.get(UNALLOCATED, 0.0)), self.books.or_evenly(shares, own)
        )

    def _catastrophe(self, without: frozenset[Key]) -> dict[str, Parts]:
        """Today's charge is for a year's cover. Each line keeps the part that its contracts still give."""
        books, catastrophe = self.books, self.hazards.catastrophe
        exposed = self.annual.copy()
        for row, (name, line) in enumerate(books.lines.items()):
            if premium := self.hazards.scenario_premiums.get(name):  # it includes the plan's new business
                exposed[row] = np.maximum(
                    premium, 0.0 if line.segment in _WHOLLY_ON_PREMIUM else exposed[row]
                )
        left = part_of_a_year(self.earned, exposed)

        def projected(charge: Charge, module: str) -> Parts:
            today = self._by_line(charge.by_line, module, self.annual)
            if without in charge.without:
                ceding = {
                    name: 1.0
                    for name, line in books.lines.items()
                    if module_of(line.segment) == module
                    and any(cession.key in without for cession in line.cessions)
                }
                hit = {name: amount for name in ceding if (amount := charge.by_line.get(name, 0.0)) > 0}
                recovered = np.full(books.years, charge.without[without] - charge.net)
                today = today + spread(recovered, books.or_evenly(books.laid_out(hit), ceding))
            return today * left

        return {
            NONLIFE: projected(catastrophe.nonlife, "nonlife"),
            HEALTH: projected(catastrophe.health, "health"),
        }

    def _lapse(self) -> dict[str, Parts]:
        """Today's charge on existing contracts, times the share of each line's cover that is left."""
        cover = from_each_year(self.earned)
        left = np.array([share_left(row) for row in cover])
        return {
            node: left * self._by_line(self.hazards.lapse.existing.get(node, {}), module, cover)
            for module, node in _LAPSE.items()
        }

    def _annuity_charges(self, without: frozenset[Key]) -> dict[str, Parts]:
        credit = {**self.hazards.catastrophe.standing.credit, **dict.fromkeys(without, 0.0)}
        amounts: dict[str, dict[str, FloatArray]] = {}
        for name, annuity in self.annuities.items():
            for risk, losses in annuity.net_losses(credit).items():
                amounts.setdefault(f"{_ANNUITY_NODE[annuity.module]}.{risk}", {})[name] = losses.clip(0)
        return {node: self.books.of_annuities(by_line) for node, by_line in amounts.items()}

    def _reinsurer_default(self, net: Mapping[str, Parts], fixed: Mapping[str, Parts]) -> Parts:
        """On each year's recoverables and on what the cover takes off the buyer's own underwriting charge."""
        books, rules = self.books, self.rules
        arrangements, nothing = arrangements_of(books.valuation), books.laid_out({})
        names = list(dict.fromkeys(each.reinsurer for each in arrangements))
        losses, probabilities, weights = (
            np.zeros((len(names), books.years)),
            np.zeros(len(names)),
            nothing.copy(),
        )
        for row, name in enumerate(names):
            own = [each for each in arrangements if each.reinsurer == name]
            keys = frozenset(each.key for each in own if each.treaty is not None)
            gross = self._premium_reserve(self._segments(keys)) | self._catastrophe(keys)
            gross |= self._annuity_charges(keys) | dict(fixed)
            saved = basic_requirement(gross, rules, {})["scr.bscr"] - net["scr.bscr"]
            recoverables = np.array([self.ceded.get(each.key, (nothing,))[0] for each in own])
            owed = recoverables.sum(axis=1)  # (arrangements, years)
            # The effect is divided among a reinsurer's treaties as their recoverables are (Article 107).
            parts = np.where((owed > 0).any(axis=0), owed.clip(0), 1.0)
            effects = saved.sum(axis=0).clip(0) * parts / parts.sum(axis=0)
            for each, amounts, mitigation in zip(own, owed, effects, strict=True):
                exposure = amounts + each.receivables * books.first_year
                security = each.security * share_left(amounts).clip(max=1)
                losses[row] += [
                    each.loss(amount, effect, held, rules) if amount or effect else 0.0
                    for amount, effect, held in zip(exposure, mitigation, security, strict=True)
                ]
            probabilities[row] = own[0].default_probability
            weights += spread(losses[row], books.or_evenly(recoverables.sum(axis=0).clip(0) + saved.clip(0)))
        if not names:
            return weights
        return spread(
            default_charges(losses, probabilities, single_names(pl.Series(names))[0], rules), weights
        )

    def _ceded(self, key: Key) -> tuple[Parts, Parts]:
        """What is recoverable under an arrangement in all, and on the claims provision."""
        books, whole, on_claims = self.books, {}, {}
        for name, line in books.lines.items():
            if own := [cession for cession in line.cessions if cession.key == key]:
                claims = CashFlows.combine(cession.claims for cession in own)
                premium = CashFlows.combine(cession.premium for cession in own)
                whole[name] = line.exchange_rate * books.value(line, CashFlows.combine([claims, premium]))
                on_claims[name] = line.exchange_rate * books.claims_provision(line, claims, premium)
        on_annuities = {
            name: books.value(books.lines[name], CashFlows.combine(flows))
            for name, annuity in self.annuities.items()
            if (flows := [cession.cash_flows for cession in annuity.cessions if cession.key == key])
        }
        return books.laid_out(whole) + books.of_annuities(on_annuities), books.laid_out(on_claims)


def _annual_premium(line: LineProvisions) -> float:
    """A year's gross premium of the policies in force, whatever is planned."""
    volumes = line.volumes
    return volumes.in_force if volumes.earned > 0 else max(volumes.written, volumes.unearned_next_year)
