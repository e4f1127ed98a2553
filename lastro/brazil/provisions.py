"""Premium provisions (PPNG and PCP) and the default case reserve (PSL)."""

from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from lastro.arrays import FloatArray
from lastro.errors import InputError, suggest

CASE_AMOUNTS = {  # a claim's status, and the amounts that its reserve needs
    "agreed": ("agreed",),
    "accepted": ("claimed",),
    "estimated": ("estimate",),
    "disputed": ("claimed", "offered", "sum_insured"),
    "awarded": ("award",),
    "compulsory": ("sum_insured",),
}


def unearned_premium(
    premium: ArrayLike, start: ArrayLike, end: ArrayLike, day: date, *, monthly: ArrayLike = False
) -> FloatArray:
    """Each policy's retained premium times its unexpired days over its days of cover.

    Cover runs from the end of the day `start` to the end of the day `end`. For a policy paid `monthly`,
    give the month's premium: half of it is unearned.

    >>> unearned_premium([365.0], [date(2007, 7, 1)], [date(2008, 6, 30)], date(2007, 12, 31))
    array([182.])
    """
    first, last = (np.asarray(days, "datetime64[D]") for days in (start, end))
    if (last <= first).any():
        raise InputError("A policy's cover must end after it starts.")
    share = ((last - np.datetime64(day)) / (last - first)).clip(0.0, 1.0)
    return np.asarray(premium, float) * np.where(monthly, 0.5, share)


def complementary_provision(
    premium: ArrayLike,
    start: ArrayLike,
    end: ArrayLike,
    day: date,
    *,
    issued: ArrayLike | None = None,
    booked: float | None = None,
) -> float:
    """What the daily mean of the unearned premium over the month to `day` exceeds the booked amount by.

    A policy counts from the day on which it was `issued`, by default its start. The booked amount is by
    default the unearned premium on `day`.
    """
    since = np.asarray(start if issued is None else issued, "datetime64[D]")
    daily = [
        float(unearned_premium(premium, start, end, then)[since <= np.datetime64(then)].sum())
        for then in (day.replace(day=number) for number in range(1, day.day + 1))
    ]
    return max(0.0, sum(daily) / len(daily) - (daily[-1] if booked is None else booked))


def case_reserve(status: str, *, ceded_share: float = 0.0, **amounts: float | None) -> float:
    """The reserve of one notified claim, net of ceded reinsurance and coinsurance.

    A disputed claim is held halfway between the claim and the offer, up to the sum insured. For compulsory
    liability the sum insured is the most that is due for the victim or event.

    >>> case_reserve("disputed", claimed=100.0, offered=40.0, sum_insured=60.0, ceded_share=0.25)
    45.0
    """
    if status not in CASE_AMOUNTS:
        raise InputError(f'"{status}" is not a status of a claim. {suggest(status, CASE_AMOUNTS)}')
    given = [amount for name in CASE_AMOUNTS[status] if (amount := amounts.get(name)) is not None]
    if len(given) < len(CASE_AMOUNTS[status]):
        raise InputError(f"A claim that is {status} needs: {', '.join(CASE_AMOUNTS[status])}.")
    gross = min((given[0] + given[1]) / 2, given[2]) if status == "disputed" else given[0]
    return gross * (1 - ceded_share)
