"""Natural perils: from exposure rows to gross scenarios."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import polars as pl

from lastro.errors import InputError
from lastro.results import Results, rows
from lastro.standard_formula.catastrophe import natural, tables
from lastro.standard_formula.catastrophe.scenarios import Group
from lastro.standard_formula.premium_reserve import REGIONS, region_number
from schemas.kinds.exposures import PERILS
from tasks.capital.demands import Demands
from tasks.inputs import Inputs
from tasks.inputs.exposures import exposures, health_lines, refuse
from tasks.inputs.treaties import reinsurance

NATURAL = "scr.nonlife.catastrophe.natural"
_KIND = "natural_exposures"
_EXPOSED = ("other_motor", "marine_aviation_transport", "fire_property")
_EUROPEAN_REGIONS = 4  # the first of Annex III
_REGION_TABLE = {
    "peril": pl.String,
    "region": pl.String,
    "exposure": pl.Float64,
    "factor": pl.Float64,
    "specified_loss": pl.Float64,
    "basis": pl.String,
}


def annex_regions(inputs: Inputs, frame: pl.DataFrame, *, first: int = 1) -> pl.DataFrame:
    """Rows whose `region` is one of Annex III, from number `first` on, with that number in its place."""
    numbers = {text: region_number(text) or 0 for text in frame["region"].drop_nulls().unique()}
    number = pl.col("region").replace_strict(numbers, default=0, return_dtype=pl.Int64)
    allowed = f"Use one of: {', '.join(list(REGIONS)[first - 1 :])}."
    refuse(inputs, frame.filter(number < first), "region", '"{}" is not a region for a premium.', allowed)
    return frame.with_columns(region=number.cast(pl.String))


class NaturalPerils:
    """Builds each peril's group, and notes in `results` how each region's loss was found."""

    def __init__(self, inputs: Inputs, demands: Demands, results: Results) -> None:
        self._inputs, self._demands, self._results = inputs, demands, results
        self._regions: list[tuple[Any, ...]] = []
        frame = exposures(inputs, _KIND, results)
        refuse(
            inputs, frame.filter(pl.col("line").is_in(health_lines(inputs))), "line", '"{}" is a health line.'
        )
        code = pl.col("region").str.to_uppercase().replace(tables.REGION_OF_COUNTRY)
        europe = frame.filter(pl.col("premium").is_null())
        refuse(
            inputs,
            europe.filter(~code.is_in(tables.REGIONS)),
            "region",
            '"{}" is not a region of Annexes V to VIII.',
            f"Use one of: {', '.join(tables.REGIONS)}. Elsewhere give a premium and a region of Annex III.",
        )
        self._europe = europe.with_columns(region=code)
        self._outside = annex_regions(inputs, frame.drop_nulls("premium"), first=_EUROPEAN_REGIONS + 1)
        self._lines = set(frame["line"].unique())
        self._held = (
            self._europe.select("line", "region", "cover", "peril").unique(maintain_order=True).rows()
        )

    def group(self, node: Callable[[str, Callable[[], Group]], Group]) -> Group:
        """`node` gives a figure's group: the supplied one, or else the one built by its second argument."""
        parts = [node(f"{NATURAL}.{peril}", partial(self._peril, peril)) for peril in PERILS]
        calculated = [peril for peril, part in zip(PERILS, parts, strict=True) if part.supplied is None]
        for line, settings in self._inputs.settings.lines.items():
            open_perils = [peril for peril in calculated if not self._demands.declared(line, peril)]
            if settings.segment in _EXPOSED and line not in self._lines and open_perils:
                self._demands.require(line, "natural", _KIND, NATURAL, "")
        self._results.tables["catastrophe.regions"] = pl.DataFrame(self._regions, _REGION_TABLE, orient="row")
        formula = "Root of the sum of the perils' squares"
        return Group(parts, formula=formula, article="120", is_natural=True)

    def _peril(self, peril: str) -> Group:
        rules = self._inputs.rules
        europe, outside = (f.filter(pl.col("peril") == peril) for f in (self._europe, self._outside))
        self._demands.refuse_declared(
            europe.filter(pl.sum_horizontal("sum_insured", "loss") > 0), (peril, "natural")
        )
        self._demands.refuse_declared(outside.filter(pl.col("premium") > 0), (peril, "natural"))
        self._demand_each_region(peril)
        factors = tables.region_factors(rules, peril)
        losses: dict[str, Mapping[str, float]] = {}
        for (region,), frame in europe.sort("region", maintain_order=True).group_by(
            "region", maintain_order=True
        ):
            if region in factors:
                losses[region] = self._region_loss(peril, region, frame)
                continue
            cause = f"The rules in force set no {peril} scenario for {region}, so this loss has no place."
            refuse(self._inputs, frame.filter(pl.col("loss") > 0), "loss", cause, "Remove the row.")
            insured = float(frame["sum_insured"].fill_null(0).to_numpy().sum())
            self._regions.append(
                (peril, region, insured, 0.0, 0.0, "The rules set no factor for this region")
            )
        if outside.height:
            losses[natural.OUTSIDE_EUROPE] = self._outside_loss(peril, outside)
        return Group(
            natural.peril_parts(
                peril, losses, rules, reinsurance(self._inputs).ahead.linked_lines(by_event=True)
            ),
            formula="The regions' specified losses, aggregated, as the worst events net of reinsurance",
            article=natural.ARTICLES[peril],
            parameters={f"factor {region}": factors[region] for region in losses if region in factors},
            sources=(rows(_KIND, peril=peril),),
        )

    def _demand_each_region(self, peril: str) -> None:
        """A line insured in a region must say what it has at stake in each peril that the rules set there."""
        factors = tables.region_factors(self._inputs.rules, peril)
        weights = natural.cover_weights(self._inputs.rules, peril)
        given = {(line, region) for line, region, _, held in self._held if held == peril}
        present = [
            (line, region) for line, region, cover, _ in self._held if region in factors and weights[cover]
        ]
        for line, region in dict.fromkeys(present):
            if (line, region) not in given:
                wanted = f" for {peril} in {region} (a sum insured of 0 will do)"
                self._demands.require(line, peril, _KIND, f"{NATURAL}.{peril}", wanted)
        if peril in tables.factors(self._inputs.rules, "natcat_outside_europe_multiplier"):
            outside = self._outside.select("line", "peril").unique(maintain_order=True).rows()
            for line in dict.fromkeys(line for line, _ in outside if (line, peril) not in outside):
                wanted = f" for {peril} outside Europe (a premium of 0 will do)"
                self._demands.require(line, peril, _KIND, f"{NATURAL}.{peril}", wanted)

    def _outside_loss(self, peril: str, frame: pl.DataFrame) -> dict[str, float]:
        multipliers = tables.factors(self._inputs.rules, "natcat_outside_europe_multiplier")
        if peril not in multipliers:
            refuse(
                self._inputs,
                frame,
                "peril",
                "The rules set no {} scenario outside Europe.",
                "Remove the row.",
            )
        loss = natural.premium_loss(frame, multipliers[peril])
        premium = float(frame["premium"].to_numpy().sum())
        row = (
            peril,
            natural.OUTSIDE_EUROPE,
            premium,
            multipliers[peril],
            sum(loss.values()),
            "Gross premium",
        )
        self._regions.append(row)
        return loss

    def _region_loss(self, peril: str, region: str, frame: pl.DataFrame) -> Mapping[str, float]:
        inputs = self._inputs
        factor = tables.region_factors(inputs.rules, peril)[region]
        insured = frame.filter(pl.col("sum_insured") > 0)
        if (given := frame.drop_nulls("loss")).height:
            cause = f"{peril.capitalize()} in {region} has both sums insured and a loss."
            refuse(inputs, insured, "sum_insured", cause, "Keep one or the other.")
            loss = natural.sum_by(given, "line", "loss")
            self._regions.append((peril, region, None, factor, sum(loss.values()), "Given by the insurer"))
            return loss
        if insured.is_empty():
            return {}
        zones, basis = self._zones(peril, region, insured)
        count = len(zones.weights)
        cause = f"{peril.capitalize()} in {region} has no zone {{}}."
        remedy = f"Give the zone's position in Annex X, from 1 to {count}."
        refuse(inputs, insured.filter(pl.col("zone") > count), "zone", cause, remedy)
        if count > 1 and insured["zone"].null_count():
            self._results.warn(
                f"Sums insured against {peril} in {region} that have no zone take the highest weight."
            )
        found = natural.region_loss(insured, peril, region, zones, inputs.rules)
        basis += "; the order of zones is assumed" if zones.order_assumed else ""
        self._regions.append(
            (
                peril,
                region,
                float(insured["sum_insured"].to_numpy().sum()),
                factor,
                sum(found.values()),
                basis,
            )
        )
        return found

    def _zones(self, peril: str, region: str, frame: pl.DataFrame) -> tuple[tables.Zones, str]:
        day, stand_in = (
            self._inputs.rules.date_of("catastrophe"),
            self._inputs.settings.catastrophe.zone_tables,
        )
        zones, basis = tables.zones(day, peril, region), "Sums insured by zone"
        if zones is None and stand_in and (zones := tables.zones(stand_in, peril, region)):
            basis += f", on the zone table of {stand_in}"
            self._results.warn(
                f"No zone table is sourced for {peril} in {region} under the rules of {day}: "
                f"that of {stand_in} stands in."
            )
        if zones is None:
            cause = f"No zone table is sourced for {peril} in {region} under the rules of {day}."
            remedy = (
                "Give the region's specified loss in the column loss, or name a date whose table stands in, "
                f'as in zone_tables = 2019-07-08 under [catastrophe], or supply "{NATURAL}.{peril}".'
            )
            raise InputError(self._inputs.snapshot.fault(frame.row(0, named=True), "region", cause, remedy))
        return zones, basis
