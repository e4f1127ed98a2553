"""Non-life and health catastrophe risk, gross and net of reinsurance."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import polars as pl

from lastro.errors import InputError
from lastro.results import Results, rows
from lastro.standard_formula.aggregation import NONLIFE_CATASTROPHE
from lastro.standard_formula.catastrophe import health, man_made, natural, tables
from lastro.standard_formula.catastrophe.charge import Charge
from lastro.standard_formula.catastrophe.man_made import Row
from lastro.standard_formula.catastrophe.scenarios import Group, Option, Scenario
from schemas.kinds.exposures import ACCIDENT_BENEFITS, PANDEMIC_BENEFITS
from tasks.capital.demands import Demands
from tasks.capital.natural_catastrophe import NATURAL, NaturalPerils, annex_regions
from tasks.capital.net_catastrophe import net_charges
from tasks.capital.standing import Standing, credit_without_collateral, standing_warnings
from tasks.inputs import Inputs
from tasks.inputs.exposures import exposures, health_lines, refuse, reported

NONLIFE, HEALTH = "scr.nonlife.catastrophe", "scr.health.catastrophe"
_MAN_MADE = f"{NONLIFE}.man_made"
_INDEPENDENT = "Root of the sum of squares"
_MARINE = ("marine_aviation_transport", "np_marine_aviation_transport")
_NOT_WORKERS = ("medical_expense", "income_protection", "np_health")


@dataclass(frozen=True, slots=True)
class _Risk:
    article: str
    formula: str
    segments: tuple[str, ...]  # those that carry it unless declared otherwise
    scenarios: tuple[str, ...]  # the rows that it reads


_RISKS = {
    "np_property": _Risk(
        "127",
        "2.5 times gross premium, less up to half for spread over regions",
        ("np_property",),
        ("np_property",),
    ),
    "motor": _Risk("129", "One accident sized by the number of vehicles", ("motor_liability",), ("motor",)),
    "marine": _Risk(
        "130", f"{_INDEPENDENT} of the largest vessel and platform", _MARINE, ("tanker", "vessel", "platform")
    ),
    "aviation": _Risk("131", "The largest aircraft", _MARINE, ("aviation",)),
    "fire": _Risk("132", "The largest sum insured within 200 metres", ("fire_property",), ("fire",)),
    "liability": _Risk(
        "133",
        "Multiples of each group's gross premium, aggregated",
        ("general_liability", "np_casualty"),
        man_made.LIABILITY_GROUPS,
    ),
    "credit": _Risk(
        "134",
        f"{_INDEPENDENT} of two defaults and a recession",
        ("credit_suretyship",),
        ("credit_default", "credit_recession"),
    ),
    "other": _Risk(
        "135",
        "Multiples of each group's gross premium, aggregated",
        (*_MARINE, "misc_financial_loss", "np_casualty"),
        man_made.OTHER_GROUPS,
    ),
    "mass_accident": _Risk(
        "161", "Benefits to a set share of the insured, by country", _NOT_WORKERS, ("mass_accident",)
    ),
    "concentration": _Risk(
        "162",
        "Benefits to everyone in the fullest building, by country",
        ("workers_compensation", "income_protection"),
        ("concentration",),
    ),
    "pandemic": _Risk(
        "163", "Lasting disability plus medical care for 40% of the insured", _NOT_WORKERS, ("pandemic",)
    ),
}


@dataclass(frozen=True, slots=True)
class Catastrophe:
    """Charges in the reporting currency."""

    nonlife: Charge
    health: Charge
    results: Results
    standing: Standing


def catastrophe_risk(inputs: Inputs, standing: Standing | None = None) -> Catastrophe:
    """Both catastrophe sub-modules. A line that carries a risk must have rows for it or a declaration."""
    stage = _Stage(inputs)
    builders = {NONLIFE: stage.nonlife, HEALTH: stage.health}
    groups = {name: stage.node(name, build) for name, build in builders.items() if reported(inputs, name)}
    stage.demands.settle()
    standing = standing or Standing(credit_without_collateral(inputs))
    charges, results = net_charges(inputs, list(groups.values()), standing, stage.results), stage.results
    results.warn(*standing_warnings(inputs, standing.credit))
    declared = inputs.settings.catastrophe.not_exposed
    results.tables["catastrophe.not_exposed"] = pl.DataFrame(
        [(line, risk) for line, risks in declared.items() for risk in risks],
        {"line": pl.String, "risk": pl.String},
        orient="row",
    )
    return Catastrophe(charges.get(NONLIFE, Charge()), charges.get(HEALTH, Charge()), results, standing)


def scenario_premiums(inputs: Inputs) -> dict[str, float]:
    """By line, next year's gross premium in the scenarios that are multiples of it."""
    groups = (*man_made.LIABILITY_GROUPS, *man_made.OTHER_GROUPS, "credit_recession", "np_property")
    held = exposures(inputs, "man_made_exposures").filter(pl.col("scenario").is_in(groups))
    return natural.sum_by(held, "line", "amount")


class _Stage:
    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.rules = inputs, inputs.rules
        self.results = Results()
        self.demands = Demands(inputs)

    def node(self, figure: str, build: Callable[[], Group]) -> Group:
        if given := self.inputs.settings.standard_formula.supplied.get(figure):
            return Group(figure=figure, supplied=given.amount)
        return replace(build(), figure=figure)

    def nonlife(self) -> Group:
        def perils() -> Group:
            return NaturalPerils(self.inputs, self.demands, self.results).group(self.node)

        def human() -> Group:
            names = ("motor", "marine", "aviation", "fire", "liability", "credit")
            parts = [self._risk(_MAN_MADE, name) for name in names]
            return Group(parts, formula=_INDEPENDENT, article="128")

        parts = {
            "natural": self.node(NATURAL, perils),
            "np_property": self._risk(NONLIFE, "np_property"),
            "man_made": self.node(_MAN_MADE, human),
            "other": self._risk(NONLIFE, "other"),
        }
        return Group(
            [parts[name] for name in NONLIFE_CATASTROPHE.names],
            NONLIFE_CATASTROPHE.matrix,
            formula=f"{_INDEPENDENT} of natural plus non-proportional property, man-made and other",
            article="119",
        )

    def health(self) -> Group:
        parts = [self._risk(HEALTH, name) for name in ("mass_accident", "concentration", "pandemic")]
        return Group(parts, formula=_INDEPENDENT, article="160")

    def _risk(self, parent: str, name: str) -> Group:
        return self.node(f"{parent}.{name}", partial(self._build, parent, name))

    def _build(self, parent: str, name: str) -> Group:
        risk = _RISKS[name]
        kind, held = ("health", self._health_rows) if parent == HEALTH else ("man_made", self._man_made_rows)
        kind += "_exposures"
        frame = held.filter(pl.col("scenario").is_in(risk.scenarios)) if held.height else held
        self.demands.refuse_declared(frame, (name,))
        found = frame.to_dicts()
        # Credit needs both of its scenarios; any other risk is answered by one of its rows.
        for wanted in [(each,) for each in risk.scenarios] if name == "credit" else [risk.scenarios]:
            given = {row["line"] for row in found if row["scenario"] in wanted}
            for line, settings in self.inputs.settings.lines.items():
                if settings.segment in risk.segments and line not in given:
                    text = f" with scenario {' or '.join(wanted)}"
                    self.demands.require(line, name, kind, f"{parent}.{name}", text)
        parts, parameters = self._parts(name, frame, found) if found else ([], {})
        return Group(
            parts,
            formula=f"{risk.formula}; net of reinsurance",
            article=risk.article,
            parameters=parameters,
            sources=(rows(kind, scenario=risk.scenarios),),
        )

    def _parts(
        self, name: str, frame: pl.DataFrame, found: Sequence[Row]
    ) -> tuple[Sequence[Group | Scenario], Mapping[str, float]]:
        """A risk's scenarios and the parameters behind them."""
        rules = self.rules
        match name:
            case "np_property":
                multiplier = rules.scalar("np_property_cat_multiplier")
                loss = natural.premium_loss(
                    annex_regions(self.inputs, frame).rename({"amount": "premium"}), multiplier
                )
                event = Option("one event", (natural.accumulation(loss),))
                return [Group([Scenario("all regions", [event])], is_natural=True)], {
                    "multiplier": multiplier
                }
            case "motor":
                amounts = {key: self._motor_amount(key) for key in ("minimum", "multiplier")}
                return [
                    man_made.motor(found, rules, euro=self.inputs.exchange_rate("EUR"), **amounts)
                ], amounts
            case "marine":
                return man_made.marine(found, rules, euro=self.inputs.exchange_rate("EUR")), {}
            case "aviation" | "fire":
                return [man_made.largest("largest risk", found, rules)], {}
            case "liability":
                return [man_made.liability(found, rules)], tables.factors(rules, "liability_group")
            case "credit":
                return man_made.credit(found, rules), {"loss rate": rules.scalar("credit_cat_loss_rate")}
            case "other":
                return [man_made.other(found, rules)], tables.factors(rules, "other_nonlife_group")
            case "mass_accident":
                countries = list(health.accident_countries(rules))
                remedy = (
                    f"Use one of: {', '.join(countries)}. Other countries have no mass accident scenario."
                )
                unknown = frame.filter(~pl.col("country").is_in(countries))
                refuse(self.inputs, unknown, "country", '"{}" is not a country of Annex XVI.', remedy)
                return health.mass_accident(found, rules), tables.factors(rules, "accident_event")
            case "concentration":
                return health.concentration(found, rules), tables.factors(rules, "accident_event")
        return [health.pandemic(found, rules)], tables.factors(rules, "pandemic_care")

    def _motor_amount(self, key: str) -> float:
        if self.rules.has(rule := f"motor_cat_{key}_eur"):
            return self.rules.scalar(rule)
        settings, day = self.inputs.settings.catastrophe, self.rules.date_of("catastrophe")
        if settings.motor_minimum_eur is None or settings.motor_multiplier_eur is None:
            raise InputError(
                f"The two amounts of the motor scenario (Article 129) under the rules of {day} could not be "
                "sourced. Take them from the Official Journal and set motor_minimum_eur and "
                f'motor_multiplier_eur under [catastrophe], or supply "{_MAN_MADE}.motor".'
            )
        self.results.warn(
            f"The motor catastrophe scenario uses a minimum of EUR {settings.motor_minimum_eur:,.0f} and a "
            f"multiplier of EUR {settings.motor_multiplier_eur:,.0f} from the settings: "
            "the legal values are not sourced."
        )
        return settings.motor_minimum_eur if key == "minimum" else settings.motor_multiplier_eur

    @cached_property
    def _man_made_rows(self) -> pl.DataFrame:
        frame = exposures(self.inputs, "man_made_exposures", self.results)
        misplaced = frame.filter(pl.col("line").is_in(health_lines(self.inputs)))
        refuse(self.inputs, misplaced, "line", '"{}" is a health line.', 'Use the kind "health_exposures".')
        return frame

    @cached_property
    def _health_rows(self) -> pl.DataFrame:
        inputs, scenario = self.inputs, pl.col("scenario")
        frame = exposures(inputs, "health_exposures", self.results)
        if frame.is_empty():
            return frame
        frame = frame.with_columns(pl.col("country").str.to_uppercase().replace({"UK": "GB", "EL": "GR"}))
        unknown = frame.filter(~pl.col("country").str.contains("^[A-Z]{2}$"))
        refuse(inputs, unknown, "country", '"{}" is not a country code.', "Use two letters, such as PT.")
        for name in ("mass_accident", "concentration", "pandemic"):
            segments = (*_RISKS[name].segments, "np_health")
            lines = [line for line, settings in inputs.settings.lines.items() if settings.segment in segments]
            own = frame.filter(scenario == name)
            cause = f'The {name} scenario does not apply to the segment of "{{}}".'
            remedy = f"It covers {', '.join(dict.fromkeys(segments))}."
            refuse(inputs, own.filter(~pl.col("line").is_in(lines)), "line", cause, remedy)
            benefits = (
                ["permanent_disability", *PANDEMIC_BENEFITS] if name == "pandemic" else [*ACCIDENT_BENEFITS]
            )
            blank = own.filter(pl.all_horizontal(pl.col(benefits).is_null()), pl.col("persons") > 0)
            refuse(
                inputs,
                blank,
                "scenario",
                "The row gives no benefit for {}.",
                f"Fill in any of: {', '.join(benefits)}.",
            )
        disability = frame.filter(scenario != "pandemic", pl.col("permanent_disability") > 0)
        if (
            "ten_year_disability" in tables.factors(self.rules, "accident_event")
            and disability["ten_year_disability"].null_count()
        ):
            self.results.warn(
                "These rules have a ten-year disability event; rows that leave it blank pay nothing for it."
            )
        return frame
