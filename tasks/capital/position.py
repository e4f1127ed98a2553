"""The deterministic part of a close as one graph, from the inputs to the solvency ratios."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from lastro.errors import InputError
from lastro.results import Results
from lastro.standard_formula.premium_reserve import SpecificParameters
from schemas.settings import Settings
from tasks.capital.accounts import tie_to_accounts
from tasks.capital.catastrophe import Catastrophe, catastrophe_risk, scenario_premiums
from tasks.capital.default_risk import DefaultRisk, default_risk, risk_exposures
from tasks.capital.lapse import Lapse, lapse_risk
from tasks.capital.market_risk import market_risk
from tasks.capital.risk_margin import RiskMargin, risk_margin
from tasks.capital.solvency import solvency
from tasks.capital.standing import (
    Standing,
    collateral,
    counts_ordinary_claims,
    credit_with_collateral,
    ordinary_claims,
)
from tasks.capital.underwriting_risk import Hazards, Underwriting, underwriting_risk
from tasks.capital.usp import specific_parameters
from tasks.inputs import Inputs
from tasks.inputs.curve_inputs import load_curves
from tasks.inputs.supplied import has_no_triangle
from tasks.running.runner import DirectRunner, Pending, Runner
from tasks.valuation.annuities import value_annuities
from tasks.valuation.curves import Curves, fit_currency, fit_curves, join_curves
from tasks.valuation.line_reserve import LineReserve
from tasks.valuation.portfolio import value_portfolio
from tasks.valuation.reserving import line_triangles, reserve_line
from tasks.valuation.triangles import LineData
from tasks.valuation.unspent import may_be_spent, unspent_programme
from tasks.valuation.valuation import Valuation, revalue, with_provisions

HEADLINES = (
    *("provisions.best_estimate", "provisions.risk_margin", "own_funds.basic", "own_funds.eligible_scr"),
    *("own_funds.eligible_mcr", "scr.total", "mcr.total", "ratio.scr", "ratio.mcr"),
)


@dataclass(frozen=True, slots=True)
class Position:
    """`results` holds every deterministic figure of the close."""

    valuation: Valuation
    results: Results
    hazards: Hazards
    underwriting: Underwriting


def build_valuation(runner: Runner, inputs: Pending[Inputs], settings: Settings) -> Pending[Valuation]:
    curves = _build_curves(runner, inputs)
    triangles = {line: runner.step(f"Triangle {line}", _triangles, inputs, line) for line in settings.lines}
    reserves = [runner.step(f"Reserve {line}", _reserve, inputs, line, triangles[line]) for line in triangles]
    portfolio = runner.step("Value the portfolio", value_portfolio, inputs, curves)
    annuities = runner.step("Value annuities", value_annuities, inputs, curves)
    return runner.step(
        "Value the provisions", with_provisions, inputs, curves, reserves, portfolio, annuities
    )


def build_position(
    runner: Runner, inputs: Pending[Inputs], settings: Settings
) -> tuple[Pending[Valuation], Pending[Position]]:
    valuation = build_valuation(runner, inputs, settings)
    hazards = _build_hazards(runner, inputs, valuation)
    market = runner.step("Market risk", market_risk, valuation)
    position = _build_capital(runner, valuation, hazards, market, settings)
    if settings.curve.volatility_adjustment:
        position = runner.step("Without the volatility adjustment", _beside_no_va, position, hazards)
    return valuation, runner.step("Tie to the accounts", _beside_accounts, position)


def value(inputs: Inputs) -> Valuation:
    """Curves, reserves, portfolio and provisions, in this thread."""
    return build_valuation(DirectRunner(), Pending.of(inputs), inputs.settings).result()


def calculate(inputs: Inputs) -> Position:
    """The whole position, in this thread."""
    return build_position(DirectRunner(), Pending.of(inputs), inputs.settings)[1].result()


def hazards_of(valuation: Valuation, specific: Mapping[str, SpecificParameters] | None = None) -> Hazards:
    """`specific` takes the place of the approved parameters, by segment."""
    return _build_hazards(
        DirectRunner(), Pending.of(valuation.inputs), Pending.of(valuation), specific
    ).result()


def assess(valuation: Valuation, hazards: Hazards | None = None, *, market: Results | None = None) -> Results:
    """Every figure that follows from a valuation. Give `hazards` or `market` where they are known already."""
    position = _build_capital(
        DirectRunner(),
        Pending.of(valuation),
        Pending.of(hazards_of(valuation) if hazards is None else hazards),
        Pending.of(market_risk(valuation) if market is None else market),
        valuation.inputs.settings,
    )
    return position.result().results


def _triangles(inputs: Inputs, line: str) -> LineData | None:
    return None if has_no_triangle(inputs, line) else line_triangles(inputs, line)


def _reserve(inputs: Inputs, line: str, data: LineData | None) -> LineReserve | None:
    return None if data is None else reserve_line(inputs, line, data)


def _build_curves(runner: Runner, inputs: Pending[Inputs]) -> Pending[Curves]:
    """A step for each currency that the data need."""
    try:
        loaded = load_curves(inputs.result())
    except InputError:  # raised again inside a step, it leaves the other branches to find their own faults
        return runner.step("Fit curves", fit_curves, inputs)
    parts = [
        runner.step(f"Curve {currency}", fit_currency, inputs, rows) for currency, rows in loaded.items()
    ]
    return parts[0] if len(parts) == 1 else runner.step("Gather the curves", join_curves, parts)


def _build_hazards(
    runner: Runner,
    inputs: Pending[Inputs],
    valuation: Pending[Valuation],
    specific: Mapping[str, SpecificParameters] | None = None,
) -> Pending[Hazards]:
    standing = (
        runner.step("Standing of the treaties", _standing, valuation) if _needs_standing(inputs) else None
    )
    catastrophe = runner.step("Catastrophe risk", catastrophe_risk, inputs, standing)
    lapse = runner.step("Lapse risk", lapse_risk, inputs)
    return runner.step("Specific parameters", _hazards, valuation, catastrophe, lapse, specific)


def _needs_standing(inputs: Pending[Inputs]) -> bool:
    """Most programmes need no valuation, and then catastrophe risk finds its faults without one."""
    try:
        return any(need(inputs.result()) for need in (counts_ordinary_claims, collateral, may_be_spent))
    except InputError:
        return False


def _standing(valuation: Valuation) -> Standing:
    """Collateral is held against the recoverables and the effect that the cover would have in full."""
    inputs, ordinary = valuation.inputs, ordinary_claims(valuation)
    exposures, unspent = {}, unspent_programme(inputs, valuation.provisions)
    if collateral(inputs):
        in_full = catastrophe_risk(inputs, Standing({}, ordinary, unspent))
        underwriting = underwriting_risk(valuation, _hazards(valuation, in_full, lapse_risk(inputs), None))
        exposures = risk_exposures(valuation, underwriting)
    return Standing(credit_with_collateral(inputs, exposures), ordinary, unspent)


def _build_capital(
    runner: Runner,
    valuation: Pending[Valuation],
    hazards: Pending[Hazards],
    market: Pending[Results],
    settings: Settings,
) -> Pending[Position]:
    underwriting = runner.step("Underwriting risk", underwriting_risk, valuation, hazards)
    default = runner.step("Default risk", default_risk, valuation, underwriting)
    basic = valuation
    if settings.curve.volatility_adjustment:  # a buyer is assumed not to use it (Article 38)
        basic = runner.step("Discount on the basic curves", _on_basic_curves, valuation)
    margin = runner.step("Risk margin", risk_margin, basic, hazards)
    return runner.step(
        "Solvency position", _position, valuation, hazards, market, underwriting, default, margin
    )


def _hazards(
    valuation: Valuation,
    catastrophe: Catastrophe,
    lapse: Lapse,
    specific: Mapping[str, SpecificParameters] | None,
) -> Hazards:
    results = Results().include(catastrophe.results, lapse.results)
    if specific is None:
        estimated = specific_parameters(valuation.inputs, valuation.reserves)
        results.include(estimated.results)
        specific = estimated.approved
    return Hazards(
        catastrophe, lapse, specific, results, scenario_premiums=scenario_premiums(valuation.inputs)
    )


def _position(
    valuation: Valuation,
    hazards: Hazards,
    market: Results,
    underwriting: Underwriting,
    default: DefaultRisk,
    margin: RiskMargin,
) -> Position:
    results = solvency(valuation, hazards, market, underwriting, default, margin)
    return Position(valuation, results, hazards, underwriting)


def _beside_accounts(position: Position) -> Position:
    tie = tie_to_accounts(position.valuation, position.results)
    return replace(position, results=Results().include(position.results, tie))


def _basic_curves(curves: Curves) -> Curves:
    """The same curves without the volatility adjustment."""
    return replace(curves, discount=curves.basic, up=curves.basic_up, down=curves.basic_down)


def _on_basic_curves(valuation: Valuation) -> Valuation:
    """The same cash flows and revision shocks, to be discounted without the volatility adjustment."""
    provisions = valuation.provisions
    curves = _basic_curves(valuation.curves)
    return revalue(valuation, curves=curves, provisions=provisions, revision=provisions.annuities.revision)


def _beside_no_va(position: Position, hazards: Hazards) -> Position:
    """Add `without_va.*`: the position if the volatility adjustment were nil (Directive, Article 51)."""
    valuation = position.valuation
    settings = valuation.inputs.settings
    curves = _basic_curves(valuation.curves)
    plain = settings.model_copy(
        update={"curve": settings.curve.model_copy(update={"volatility_adjustment": False})}
    )
    inputs = replace(valuation.inputs, settings=plain)
    bookings = valuation.provisions.bookings
    moved = revalue(valuation, inputs=inputs, curves=curves, portfolio=valuation.portfolio, bookings=bookings)
    without = assess(moved, hazards)
    results = Results().include(position.results)
    for name in filter(without.__contains__, HEADLINES):
        results.add(
            f"without_va.{name}",
            without[name],
            without.figures[name].unit,
            label=f"{without.figures[name].label} without the volatility adjustment",
            formula="The whole calculation repeated on the basic curves.",
            article="Directive 51",
            parents=[name, *(f"curve.{currency}.spot_10y" for currency in curves.basic)],
        )
    if "ratio.scr" in without and "ratio.scr" in results and without["ratio.scr"] < 1 <= results["ratio.scr"]:
        results.warn(f"Without the volatility adjustment the SCR is not covered: {without['ratio.scr']:.1%}.")
    return replace(position, results=results)
