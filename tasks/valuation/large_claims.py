"""A line's large claims, from its settings and its transactions."""

import polars as pl

from lastro.errors import InputError
from lastro.reserving import LargeClaim, Triangle
from lastro.reserving.transactions import Transactions
from tasks.inputs import Inputs


def large_claims_of(inputs: Inputs, line: str, paid: Triangle, from_transactions: bool) -> list[LargeClaim]:
    """Those given with their amounts, those named by id, and those that have ever reached the threshold."""
    settings = inputs.settings.lines[line].reserving
    threshold, named = settings.large_claim_threshold, settings.large_claims
    given = [
        LargeClaim(name, claim.origin, claim.paid, claim.incurred)
        for name, claim in named.items()
        if claim.incurred and claim.origin is not None and not _yet_to_begin(claim.origin, paid)
    ]
    by_id = {name: claim.origin for name, claim in named.items() if not claim.incurred}
    if threshold is None and not by_id:
        return given
    if not from_transactions:
        raise InputError(
            "A triangle does not show single claims. Remove large_claim_threshold, and give each large claim "
            f'its origin and amounts under [lines.{line}.reserving.large_claims."NAME"].'
        )
    claims = _histories(inputs.table("claims").filter(pl.col("line") == line), paid)
    wanted = pl.any_horizontal(
        False,
        *((pl.col("claim_id") == name) & (not at or pl.col("origin") == at) for name, at in by_id.items()),
    )
    large = False if threshold is None else pl.col("incurred").list.max() >= threshold
    chosen = claims.with_columns(named=wanted).filter(pl.col("named") | large)
    for name, origin in by_id.items():
        found = chosen.filter("named", claim_id=name)["origin"].to_list()
        if len(found) > 1:
            raise InputError(f'The claim "{name}" is in origins {", ".join(found)}. Give its origin.')
        if not found:
            raise InputError(
                f'The large claim "{name}" has no transaction{f" in {origin}" if origin else ""} up to '
                f"{inputs.valuation_date}. Check its id, or name it in a [[dated]] block."
            )
    for row in chosen.iter_rows(named=True):
        amounts = (dict(zip(row["age"], row[name], strict=True)) for name in ("paid", "incurred"))
        given.append(LargeClaim(row["claim_id"], row["origin"], *amounts, one_off=row["named"]))  # type: ignore[misc, arg-type]
    return given


def _yet_to_begin(origin: str, paid: Triangle) -> bool:
    return len(origin) == len(paid.origins[-1]) and origin > paid.origins[-1]


def _histories(frame: pl.DataFrame, paid: Triangle) -> pl.DataFrame:
    """A row for each claim in the triangle, with lists of its ages and of its amounts to date."""
    transactions = Transactions(frame)
    row = (transactions.accident_months - paid.starts[0]) // paid.origin_months
    inside = (row >= 0) & (row < len(paid.origins))
    moves = pl.DataFrame(
        {
            "claim": transactions.claim_numbers,
            "claim_id": frame["claim_id"],
            "row": row,
            "age": transactions.booked_months + 1 - paid.starts[0] - row * paid.origin_months,
            "paid": transactions.paid,
            "incurred": transactions.incurred,
        }
    ).filter(pl.Series(inside))
    claim, amounts = ["claim", "claim_id", "row"], pl.col("paid", "incurred")
    monthly = moves.sort("claim", "age").group_by(*claim, "age", maintain_order=True).agg(amounts.sum())
    claims = monthly.group_by(claim, maintain_order=True).agg("age", amounts.cum_sum())
    return claims.with_columns(origin=pl.Series(paid.origins).gather(claims["row"]))
