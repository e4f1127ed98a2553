"""The simulation, split by risk and by block of scenarios.

Every piece draws the block's copula afresh from the same stream, so risks stay dependent wherever they run,
and no result depends on how the pieces are grouped.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from lastro.arrays import FloatArray
from lastro.reinsurance.programme import Key
from lastro.reinsurance.years import YearClaims, settle_years
from lastro.simulation.credit import CreditLosses, credit_losses
from lastro.simulation.model import RISKS, Line, Model
from lastro.stats.dependence import ranks
from lastro.streams import stream

BLOCK_SIZE = 25_000


@dataclass(frozen=True, slots=True)
class Block:
    seed: int
    number: int
    size: int

    def stream(self, *key: str) -> np.random.Generator:
        return stream(self.seed, "model", *key, self.number)


def blocks(scenarios: int, seed: int) -> list[Block]:
    starts = range(0, scenarios, BLOCK_SIZE)
    return [Block(seed, at, min(BLOCK_SIZE, scenarios - start)) for at, start in enumerate(starts)]


class Scenarios:
    """One block's scores of the drivers that start with one of the given words, and its exchange rates."""

    def __init__(self, model: Model, block: Block, *groups: str) -> None:
        names = [name for name in model.copula.names if name.split(".")[0] in (*groups, "currency")]
        self.model = model
        self.scores = dict(
            zip(names, model.copula.draw(block.stream("copula"), block.size, names), strict=True)
        )
        self.exchange = {currency: np.ones(block.size) for currency in model.currencies}
        for currency, index in model.exchange_rates.items():
            self.exchange[currency] = index.growth(self.scores[f"currency.{currency}"])

    def rate_scores(self, currency: str) -> FloatArray:
        return np.stack([self.scores[name] for name in self.model.rates[currency].drivers(currency)])

    def converted(self, amounts: Mapping[str, Any]) -> FloatArray:
        """Amounts by currency, added up at year-end exchange rates."""
        return np.sum([rate * amounts.get(currency, 0.0) for currency, rate in self.exchange.items()], axis=0)


def _equity(model: Model, block: Block) -> FloatArray:
    assert model.equities
    scenarios = Scenarios(model, block, "equity")
    losses = model.equities.losses(block.stream("equity"), scenarios.scores["equity"], len(model.currencies))
    return scenarios.converted(dict(zip(model.currencies, losses, strict=True)))


def _property(model: Model, block: Block) -> FloatArray:
    assert model.property_index
    scenarios = Scenarios(model, block, "property")
    return (1 - model.property_index.growth(scenarios.scores["property"])) * scenarios.converted(
        model.properties
    )


def _currency(model: Model, block: Block) -> FloatArray:
    """On today's net assets. Other risks are converted at year-end rates, which counts the joint move."""
    exchange = Scenarios(model, block).exchange
    return np.sum([(1 - exchange[code]) * model.net_assets[code] for code in model.exchange_rates], axis=0)


@dataclass(frozen=True, slots=True)
class _Interest:
    losses: FloatArray
    # By line, what the simulated curve does to the value of unexpected past and new claims.
    repricing: Mapping[str, np.ndarray]


def _interest(model: Model, block: Block) -> _Interest:
    scenarios = Scenarios(model, block, "interest")
    losses, repricing = {}, {}
    for currency, exposure in model.rates.items():
        scores = scenarios.rate_scores(currency)
        growth = exposure.growth(scores)
        losses[currency] = exposure.losses(scores, growth) + model.adjustment_accrued.get(currency, 0.0)
        growth -= 1
        for line in model.lines:
            if line.currency == currency:
                timings = np.stack([line.reserve_timing, line.claims_timing])
                repricing[line.name] = np.einsum("kv,vs->ks", timings, growth).astype(np.float32)
    return _Interest(scenarios.converted(losses), repricing)


def _credit(model: Model, block: Block) -> CreditLosses:
    assert model.credit
    scenarios = Scenarios(model, block, "credit", "spread", "interest")
    levels = (
        model.spread_index.growth(scenarios.scores["spread"]) if model.spread_index else np.ones(block.size)
    )
    growths = []
    for holdings in model.credit.holdings:
        growth = np.ones((len(holdings.times), block.size))
        if rates := model.rates.get(holdings.currency):
            growth = np.exp(rates.model.log_growth(holdings.times, scenarios.rate_scores(holdings.currency)))
        growths.append(growth)
    losses = credit_losses(
        model.credit,
        block.stream("credit"),
        cycle=scenarios.scores["credit"],
        spread_levels=levels,
        growths=growths,
        exchange=scenarios.exchange,
    )
    return replace(losses, migration=losses.migration - scenarios.converted(model.spread_earned))


def _reserve(model: Model, block: Block) -> dict[str, FloatArray]:
    """By line, next year's payments plus the closing reserve, less today's, without any expected gain."""
    scores = Scenarios(model, block, "reserve").scores
    return {
        line.name: line.reserve.quantile(special.ndtr(scores[f"reserve.{line.name}"].clip(-8, 8)))
        - line.reserve.reserve
        + line.reserve_gain
        for line in model.lines
        if line.reserve
    }


def _premium(model: Model, block: Block) -> list[YearClaims]:
    return [
        line.claims.draw(block.stream("premium", line.name), block.size, model.treaties)
        for line in model.lines
        if line.claims
    ]


def _catastrophe(model: Model, block: Block) -> list[YearClaims]:
    assert model.events
    return model.events.draw(block.stream("catastrophe"), block.size, model.treaties)


_SIMULATORS: dict[str, Callable[[Model, Block], Any]] = {
    "credit": _credit,
    "premium": _premium,
    "equity": _equity,
    "interest": _interest,
    "reserve": _reserve,
    "catastrophe": _catastrophe,
    "property": _property,
    "currency": _currency,
}
# These draw no copula, so their scenarios serve any calibration of the markets.
MARKET_FREE = ("premium", "catastrophe")


def simulated_risks(model: Model) -> list[str]:
    """The pieces to run, slowest first. "credit" also gives the losses from spreads and from reinsurers."""
    held = {name.split(".")[0] for name in model.copula.names}
    return [risk for risk in _SIMULATORS if risk in held or (risk == "catastrophe" and model.events)]


def simulate_risk(model: Model, risk: str, some: Sequence[Block]) -> list[Any]:
    """One risk's piece for each block."""
    return [_SIMULATORS[risk](model, block) for block in some]


@dataclass(frozen=True, slots=True)
class Outcome:
    """Losses scenario by scenario. Those of the risks add up to the total."""

    total: FloatArray
    risks: Mapping[str, FloatArray]
    lines: Mapping[tuple[str, str], FloatArray]  # by risk and line
    scores: Mapping[str, np.ndarray]  # of the market's drivers


def combine(model: Model, every: Sequence[Block], pieces: Mapping[str, Sequence[Any]]) -> Outcome:
    """Join each risk's pieces, one for each block, into whole scenarios."""
    size, start = sum(block.size for block in every), 0
    risks: dict[str, FloatArray] = {}
    lines: dict[tuple[str, str], FloatArray] = {}
    scores: dict[str, np.ndarray] = {}
    for at, block in enumerate(every):
        scenarios = Scenarios(model, block, "equity", "property", "spread", "interest", "premium")
        by_risk, by_line = join_block(scenarios, {risk: parts[at] for risk, parts in pieces.items()})
        market = {name: row for name, row in scenarios.scores.items() if not name.startswith("premium.")}
        for whole, part, kind in (
            (risks, by_risk, float),
            (lines, by_line, float),
            (scores, market, np.float32),
        ):
            _fill(whole, part, slice(start, start + block.size), size, kind)
        start += block.size
    risks = {risk: risks[risk] for risk in RISKS if risk in risks}
    return Outcome(sum(risks.values(), np.zeros(size)), risks, lines, scores)


def _fill(whole: dict[Any, Any], part: Mapping[Any, FloatArray], place: slice, size: int, kind: type) -> None:
    for key, values in part.items():
        if key not in whole:
            whole[key] = np.empty(size, kind)
        whole[key][place] = values


def join_block(
    scenarios: Scenarios, pieces: Mapping[str, Any]
) -> tuple[dict[str, FloatArray], dict[tuple[str, str], FloatArray]]:
    """One block's losses by risk, and by risk and line."""
    model = scenarios.model
    risks = {risk: pieces[risk] for risk in ("equity", "property", "currency") if risk in pieces}
    repricing = {}
    if "interest" in pieces:
        risks["interest"], repricing = pieces["interest"].losses, pieces["interest"].repricing
    owed: dict[Key, Any] = {
        (treaty, one.name): amount for one in model.reinsurers for treaty, amount in one.recoverable.items()
    }
    lines = _underwriting(scenarios, pieces, repricing, owed)
    for (risk, _), losses in lines.items():
        risks[risk] = risks.get(risk, 0.0) + losses
    if model.credit:
        credit: CreditLosses = pieces["credit"]
        if model.credit.holdings:
            risks["credit"] = credit.migration
        if model.spread_index:
            risks["spread"] = credit.spread
        if model.reinsurers:
            size = len(credit.spread)
            exposures = np.zeros((len(model.reinsurers), size))
            for row, one in zip(exposures, model.reinsurers, strict=True):
                row += sum(np.maximum(owed[treaty, one.name], 0) for treaty in one.recoverable)
            lost = exposures[credit.failed_reinsurers, credit.failed_in] * credit.lost_shares
            risks["reinsurer"] = np.bincount(credit.failed_in, lost, size) - sum(
                (one.provided for one in model.reinsurers), 0.0
            )
    return risks, lines


def paired_claims(scenarios: Scenarios, pieces: Mapping[str, Any]) -> list[YearClaims]:
    """Each line's ordinary claims, in the order of the scenarios."""
    return [part.taken(ranks(scenarios.scores[f"premium.{part.line}"])) for part in pieces.get("premium", ())]


def _underwriting(
    scenarios: Scenarios,
    pieces: Mapping[str, Any],
    repricing: Mapping[str, np.ndarray],
    owed: dict[Key, Any],
) -> dict[tuple[str, str], FloatArray]:
    """Net losses by risk and line. What each scenario recovers from a reinsurer is added to `owed`."""
    model = scenarios.model
    lines = {line.name: line for line in model.lines}
    losses = {}

    def repriced(line: Line, timing: int) -> FloatArray:
        change = repricing[line.name][timing].astype(float) if line.name in repricing else 0.0
        return scenarios.exchange[line.currency] * (1 + change)

    for name, deviation in pieces.get("reserve", {}).items():
        worth = deviation * repriced(lines[name], 0)
        losses["reserve", name] = worth * lines[name].reserve_cost
        for key, share in lines[name].reserve_ceded.items():
            owed[key] = owed[key] + worth * share

    ordinary = paired_claims(scenarios, pieces)
    claims = [*ordinary, *pieces.get("catastrophe", ())]
    events = model.events.expected if model.events else {}
    settled = settle_years(model.treaties, claims, {line.name: line.premium for line in model.lines})
    for at, (part, net) in enumerate(zip(claims, settled, strict=True)):
        line = lines[part.line]
        per_claim = model.treaties.kept(line.name) + line.claims_expense_ratio
        in_events = events.get(line.name, 0.0)
        risk, expected = "catastrophe", in_events * per_claim
        margin = 0.0
        if at < len(ordinary):
            risk, expected = "premium", (line.expected_claims - in_events) * per_claim
            margin = line.allowance - line.expected_claims * per_claim * line.claims_discount
        cost = net.net + net.premiums + line.claims_expense_ratio * part.gross
        # Expected claims are among the cash flows exposed to interest rates: only the surprise is repriced.
        worth = line.claims_discount * repriced(line, 1)
        losses[risk, line.name] = (cost - expected) * worth - margin * scenarios.exchange[line.currency]
        for key, amounts in net.recoveries.items():
            owed[key] = owed[key] + amounts * worth
    return losses


def simulate(model: Model, scenarios: int, seed: int = 1) -> Outcome:
    """Run every piece in this thread."""
    every = blocks(scenarios, seed)
    return combine(model, every, {risk: simulate_risk(model, risk, every) for risk in simulated_risks(model)})
