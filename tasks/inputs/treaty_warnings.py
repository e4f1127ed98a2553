"""Gaps in the programme, and what is taken on trust of it."""

from collections.abc import Iterator
from datetime import date

from lastro.dates import month_end
from lastro.errors import listed
from lastro.reinsurance.review import gaps, lapses
from tasks.inputs.inputs import Inputs
from tasks.inputs.treaties import Reinsurance, Signing, reinsurance


def treaty_warnings(inputs: Inputs) -> Iterator[str]:
    treaties = reinsurance(inputs)
    yield from gaps(treaties.ahead)
    yield from lapses(treaties.programme)
    yield from _of_the_future(treaties)
    yield from _of_shared_treaties(treaties)
    yield from _of_rows_left_behind(inputs, treaties)


def _of_the_future(treaties: Reinsurance) -> Iterator[str]:
    year_ago, horizon = month_end(treaties.day, -12), month_end(treaties.day, 12)
    trusted = [s for s in treaties.signings if s.onward != s.cover.terms.period and s.row["renewed"] is None]
    if names := [f'"{name}"' for name in dict.fromkeys(signing.cover.treaty for signing in trusted)]:
        yield (
            f"Cover that ends before {horizon} is taken to be renewed on the same terms, which is in the "
            f"insurer's favour: {listed(names)}. Load the next period, or fill in the column renewed."
        )
    for signing in treaties.signings:
        row, terms, end = signing.row, signing.cover.terms, signing.cover.terms.period.end
        if not row["start"] and end == date.max and row["date"] < year_ago:
            yield (
                f"The reinsurance programme dates from {row['date']}, more than a year before the "
                "valuation date. It is taken to be still in force."
            )
        is_last = all(other.onward.end <= end for other in _alike(treaties, signing)) and not terms.risk
        if is_last and year_ago <= end < horizon and row["renewed"] is None:
            yield f'The {terms.type} cover of "{row["line"]}" ends on {end}; none follows.'


def _alike(treaties: Reinsurance, signing: Signing) -> list[Signing]:
    """Those of its line and form."""
    return [s for s in treaties.on(signing.cover.line).values() if s.row["type"] == signing.row["type"]]


def _of_shared_treaties(treaties: Reinsurance) -> Iterator[str]:
    """Rows of one treaty, period and reinsurer on several lines."""
    shared: dict[tuple[object, ...], list[Signing]] = {}
    for signing in (signing for signing in treaties.signings if signing.is_current):
        shared.setdefault((*signing.cover.key, signing.row["type"], signing.row["start"]), []).append(signing)
    for own in (own for own in shared.values() if len(own) > 1):
        name, terms = own[0].cover.treaty, {signing.cover.terms for signing in own}
        limits = {(t.retention, t.limit, t.capacity, t.deductible, t.event_limit) for t in terms}
        if len(limits) > 1 and any(t.type == "catastrophe" or t.has_yearly_terms for t in terms):
            yield (
                f'The rows of "{name}" give its lines different terms, so each line has limits of its own. '
                "If they share one, give every row the same terms; if not, give them different names."
            )
        for column in ("premium", "recoverable", "collateral"):
            if len(amounts := {signing.row[column] for signing in own}) == 1 and any(amounts):
                yield (
                    f'Each line of "{name}" gives the same {column}, and they are added up. If that is the '
                    "whole treaty's, divide it among the lines."
                )


def _of_rows_left_behind(inputs: Inputs, treaties: Reinsurance) -> Iterator[str]:
    """What a later listing drops without putting anything in its place."""
    for signing in treaties.signings:
        row, alike = signing.row, _alike(treaties, signing)
        is_last = not any(other.is_current or other.row["date"] > row["date"] for other in alike)
        if row["recoverable"] and is_last:
            yield (
                f'The recoverable of {row["recoverable"]:,.0f} stated for "{row["treaty"]}" on {row["date"]} '
                "no longer counts, as later lists lack the treaty. List it again, with its period."
            )
    placed: dict[tuple[str, date], dict[date, dict[str, float]]] = {}
    rows = inputs.snapshot.held("reinsurance").drop_nulls("start").sort("date", "treaty", "line", "reinsurer")
    for treaty, start, day, line, share in rows.select(
        "treaty", "start", "date", "line", "share"
    ).iter_rows():
        shares = placed.setdefault((treaty, start), {}).setdefault(day, {})
        shares[line] = shares.get(line, 0.0) + share
    for (treaty, start), listings in placed.items():
        *earlier, (day, now) = listings.items()
        for line, share in earlier[-1][1].items() if earlier else ():
            if now.get(line, 0.0) < share - 1e-9:
                yield (
                    f'The rows of {day} replace all those of "{treaty}" from {start}, and place '
                    f'{now.get(line, 0.0):.0%} on "{line}" where there was {share:.0%}.'
                )
