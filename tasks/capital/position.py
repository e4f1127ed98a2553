"""The deterministic part of a close as one graph, from the inputs to the solvency ratios."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from lastro.errors import InputError
from lastro.results import Results
from lastro.standard_formula.premium_reserve import SpecificParameters
from schemas.settings import Settings
from tasks.capital.catastrophe import Catastrophe, catastrophe_risk
from tasks.capital.default_risk import DefaultRisk, default_risk
from tasks.capital.lapse import Lapse, lapse_risk
from tasks.capital.market_risk import market_risk
from tasks.capital.risk_margin import basic_curves
from tasks.capital.solvency import solvency
from tasks.capital.underwriting_risk import Hazards, Underwriting, underwriting_risk
from tasks.capital.usp import specific_parameters
from tasks.inputs import Inputs
from tasks.inputs.curve_inputs import load_curves
from tasks.running.runner import DirectRunner, Pending, Runner
from tasks.valuation.annuities import Annuities, value_annuities
from tasks.valuation.curves import Curves, fit_currency, fit_curves, join_curves
from tasks.valuation.line_reserve import LineReserve
from tasks.valuation.portfolio import Portfolio, value_portfolio
from tasks.valuation.provisions import value_provisions
from tasks.valuation.reserving import line_triangles, reserve_line
from tasks.valuation.valuation import Valuation

HEADLINES = (
    *("provisions.best_estimate", "provisions.risk_margin", "own_funds.basic", "own_funds.eligible_scr"),
    *("own_funds.eligible_mcr", "scr.total", "mcr.total", "ratio.scr", "ratio.mcr"),
)


@dataclass(frozen=True, slots=True)
class Position:
    """`results` holds every deterministic figure of the close."""

    valuation: Valuation
    results: Results


def build_valuation(runner: Runner, inputs: Pending[Inputs], settings: Settings) -> Pending[Valuation]:
    curves = _build_curves(runner, inputs)
    triangles = {
        line: runner.step(f"Triangle {line}", line_triangles, inputs, line) for line in settings.lines
    }
    reserves = [
        runner.step(f"Reserve {line}", reserve_line, inputs, line, triangles[line]) for line in triangles
    ]
    portfolio = runner.step("Value the portfolio", value_portfolio, inputs, curves)
    annuities = runner.step("Value annuities", value_annuities, inputs, curves)
    return runner.step("Value the provisions", _valuation, inputs, curves, reserves, portfolio, annuities)


def build_position(
    runner: Runner, inputs: Pending[Inputs], settings: Settings
) -> tuple[Pending[Valuation], Pending[Position]]:
    valuation = build_valuation(runner, inputs, settings)
    catastrophe = runner.step("Catastrophe risk", catastrophe_risk, inputs)
    lapse = runner.step("Lapse risk", lapse_risk, inputs)
    hazards = runner.step("Specific parameters", _hazards, valuation, catastrophe, lapse)
    market = runner.step("Market risk", market_risk, valuation)
    underwriting = runner.step("Underwriting risk", underwriting_risk, valuation, hazards)
    default = runner.step("Default risk", default_risk, valuation, underwriting)
    position = runner.step("Solvency position", _position, valuation, hazards, market, underwriting, default)
    if settings.curve.volatility_adjustment:
        position = runner.step("Without the volatility adjustment", _beside_no_va, position, hazards)
    return valuation, position


def value(inputs: Inputs) -> Valuation:
    """Curves, reserves, portfolio and provisions, in this thread."""
    return build_valuation(DirectRunner(), Pending.of(inputs), inputs.settings).result()


def calculate(inputs: Inputs) -> Position:
    """The whole position, in this thread."""
    return build_position(DirectRunner(), Pending.of(inputs), inputs.settings)[1].result()


def hazards_of(valuation: Valuation) -> Hazards:
    return _hazards(valuation, catastrophe_risk(valuation.inputs), lapse_risk(valuation.inputs))


def assess(valuation: Valuation, hazards: Hazards) -> Results:
    """Every figure that follows from a valuation."""
    underwriting = underwriting_risk(valuation, hazards)
    return solvency(
        valuation, hazards, market_risk(valuation), underwriting, default_risk(valuation, underwriting)
    )


def revalue(
    valuation: Valuation,
    specific: Mapping[str, SpecificParameters] | None = None,
    inputs: Inputs | None = None,
) -> Results:
    """The position on the same curves and reserves, with other specific parameters or other inputs."""
    if inputs is not None:
        valuation = revalued(valuation, inputs, valuation.curves)
    if specific is None:
        return assess(valuation, hazards_of(valuation))
    catastrophe, lapse = catastrophe_risk(valuation.inputs), lapse_risk(valuation.inputs)
    results = Results().include(catastrophe.results, lapse.results)
    return assess(valuation, Hazards(catastrophe, lapse, specific, results))


def revalued(valuation: Valuation, inputs: Inputs, curves: Curves) -> Valuation:
    """The same reserves, with the portfolio and provisions of other inputs and curves."""
    reserves = list(valuation.reserves.values())
    return _valuation(
        inputs, curves, reserves, value_portfolio(inputs, curves), value_annuities(inputs, curves)
    )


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


def _valuation(
    inputs: Inputs, curves: Curves, reserves: list[LineReserve], portfolio: Portfolio, annuities: Annuities
) -> Valuation:
    by_line = {reserve.line: reserve for reserve in reserves}
    return Valuation(inputs, curves, by_line, portfolio, value_provisions(inputs, curves, by_line, annuities))


def _hazards(valuation: Valuation, catastrophe: Catastrophe, lapse: Lapse) -> Hazards:
    specific = specific_parameters(valuation.inputs, valuation.reserves)
    results = Results().include(catastrophe.results, lapse.results, specific.results)
    return Hazards(catastrophe, lapse, specific.approved, results)


def _position(
    valuation: Valuation, hazards: Hazards, market: Results, underwriting: Underwriting, default: DefaultRisk
) -> Position:
    return Position(valuation, solvency(valuation, hazards, market, underwriting, default))


def _beside_no_va(position: Position, hazards: Hazards) -> Position:
    """Add `without_va.*`: the position if the volatility adjustment were nil (Directive, Article 51)."""
    valuation = position.valuation
    settings, curves = valuation.inputs.settings, basic_curves(valuation.curves)
    plain = settings.model_copy(
        update={"curve": settings.curve.model_copy(update={"volatility_adjustment": False})}
    )
    inputs = replace(valuation.inputs, settings=plain)
    reserves, annuities = list(valuation.reserves.values()), value_annuities(inputs, curves)
    without = assess(_valuation(inputs, curves, reserves, valuation.portfolio, annuities), hazards)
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
    if without.get("ratio.scr", 1.0) < 1 <= results.get("ratio.scr"):
        results.warn(f"Without the volatility adjustment the SCR is not covered: {without['ratio.scr']:.1%}.")
    return Position(valuation, results)
