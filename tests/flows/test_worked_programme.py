"""A programme of five treaties over three years, worked by plain arithmetic from files to ratio.

One property line on a flat 2% curve, with no unexpired cover. Amounts are in millions of euros until they are
written or compared. Articles are those of Regulation 2015/35.
"""

from math import hypot, sqrt

import pytest

import lastro

M, DAY, RATE, YEARS = 1e6, "2025-12-31", 0.02, (2023, 2024, 2025)
REINSURER = {"Surplus": "Alpha", "Quota": "Beta", "Risk": "Gamma", "Cat": "Delta", "Stop": "Epsilon"}
RATING = {"Surplus": "AA", "Quota": "A", "Risk": "A", "Cat": "AA", "Stop": "BBB"}
PD = {"AA": 0.0001, "A": 0.0005, "BBB": 0.0024}
GROSS = {2023: 20, 2024: 22, 2025: 24, 2026: 26}
CESSION = {2023: 0.10, 2024: 0.15, 2025: 0.20, 2026: 0.25}
QUOTA = {2023: 0.40, 2024: 0.30, 2025: 0.25, 2026: 0.20}
LINE, LINES = 4, 5  # The surplus keeps 4 of a sum insured and takes up to 5 more.
LAYERS = {  # Share, retention, limit and premium. Risk has free reinstatements; Cat has one at 100%.
    "Risk": {2023: (1, 0.5, 2, 0.4), 2024: (1, 0.6, 1, 0.4), 2025: (0.9, 0.8, 3, 0.5), 2026: (1, 1, 3, 0.5)},
    "Cat": {2023: (1, 1, 9, 0.6), 2024: (1, 1, 9, 0.6), 2025: (1, 1, 10, 0.7), 2026: (0.9, 2, 18, 0.9)},
    "Stop": {2023: (1, 12, 3, 0.2), 2024: (0.8, 6, 3, 0.2), 2025: (1, 14, 3, 0.2), 2026: (0.5, 14, 4, 0.3)},
}
SMALL = {2023: (5, 3, 1), 2024: (6, 3.5), 2025: (6,)}  # Paid by development year, in 50 equal claims.
LARGE = [  # Accident year, payments by development year, case reserve now, event.
    (2023, (0.3, 0.4, 0.5), 0.4, ""),
    (2024, (0.2, 0.6), 2.4, ""),
    (2025, (0.5,), 2.5, ""),
    *[(2025, (0.15,), 0.55, "Storm")] * 5,
]
TAIL, LOSS_RATIO, QUAKE, FIRE, BOND, MARGIN, COLLATERAL = 1.06, 0.65, 40, 16, 32, 0.6, 0.5


def ceded_premium(year, without=None):
    surplus = CESSION[year] * (without != "Surplus")
    quota = QUOTA[year] * (without != "Quota")
    layers = sum(terms[year][3] for name, terms in LAYERS.items() if name != without)
    return GROSS[year] * (1 - (1 - surplus) * (1 - quota)) + layers


def write(folder):
    claims = ["line,claim_id,accident_date,date,paid,case_change,catastrophe_event"]
    small = [(y, [p / 50 for p in SMALL[y]], 0, "") for y in YEARS for _ in range(50)]
    for n, (year, paid, case, event) in enumerate(small + LARGE):
        month, day = (11, 3) if event else (1 + n % 12, 1 + n % 25)
        for age, amount in enumerate(paid):
            change = case + sum(paid[1:]) if age == 0 else -amount
            dates = f"{year}-{month:02}-{day:02},{year + age}-{month:02}-28"
            claims.append(f"home,C{n},{dates},{amount * M:.2f},{change * M:.2f},{event}")
    treaties = [
        "date,line,start,end,pledged,treaty,reinsurer,rating,type,share,retention,limit,cession,"
        "reinstatements,reinstatement_rate,premium,commission,collateral"
    ]
    for year in GROSS:
        terms = {
            "Surplus": f"surplus,1,{LINE * M},{LINES * M},{CESSION[year]},,,,0.3,",
            "Quota": f"quota_share,{QUOTA[year]},,,,,,,0.25,{COLLATERAL * M if year == 2025 else ''}",
        }
        for name, form in (("Risk", "excess_of_loss"), ("Cat", "catastrophe"), ("Stop", "stop_loss")):
            share, retention, limit, premium = LAYERS[name][year]
            again = "1,1" if name == "Cat" else ","
            terms[name] = f"{form},{share},{retention * M},{limit * M},,{again},{premium * M},,"
        period = f"{year - 1}-12-15,home,{year}-01-01,{year}-12-31,false"
        treaties += [f"{period},{name},{REINSURER[name]},{RATING[name]},{terms[name]}" for name in terms]
    plan = f"{GROSS[2026] * M},{(GROSS[2026] - ceded_premium(2026)) * M:.2f}"
    files = {
        "claims": claims,
        "reinsurance": treaties,
        "premiums": ["date,line,months,earned,written,ceded_earned,ceded_written"]
        + [f"{y}-12-31,home,12" + f",{GROSS[y] * M}" * 2 + f",{ceded_premium(y) * M:.2f}" * 2 for y in YEARS],
        "volumes": ["date,line,unearned,next_12m_gross,next_12m_net", f"{DAY},home,0,{plan}"],
        "curves": ["date,maturity,rate"] + [f"{DAY},{t},{RATE}" for t in (1, 2, 3, 20, 150)],
        "assets": [
            "date,id,asset_class,issuer,value,nominal,coupon,maturity,rating",
            f"{DAY},bund,government_bond,Germany,{BOND * M},{BOND * M * (1 + RATE)},0,2026-12-31,AAA",
        ],
        "balance_sheet": ["date,item,amount", f"{DAY},share_capital,5000000"],
        "natural_exposures": ["date,line,peril,region,loss", f"{DAY},home,earthquake,IT,{QUAKE * M}"],
        "man_made_exposures": ["date,line,scenario,name,amount", f"{DAY},home,fire,Mill,{FIRE * M}"],
    }
    for kind, rows in files.items():
        (folder / f"{kind}.csv").write_text("\n".join(rows) + "\n")
    sources = "\n".join(f'sources.{kind}.path = "{kind}.csv"' for kind in files)
    (folder / "lastro.toml").write_text(f"""entity.name = "Synthetic"
{sources}
catastrophe.not_exposed.home = ["windstorm", "flood", "hail", "subsidence"]
[lines.home]
segment = "fire_property"
loss_ratio = {LOSS_RATIO}
[lines.home.reserving]
method = "chain_ladder"
basis = "paid"
development_months = 12
factors.36 = {{ factor = {TAIL}, reason = "A fourth year of payments." }}
[standard_formula]
symmetric_adjustment = 0.0
[standard_formula.supplied]
"scr.nonlife.lapse" = {{ amount = 0, reason = "No unexpired cover." }}
"provisions.risk_margin" = {{ amount = {MARGIN * M}, reason = "Not the subject." }}
""")


def paid_by(year, age):
    return sum(SMALL[year][: age + 1]) + sum(sum(p[: age + 1]) for y, p, _, _ in LARGE if y == year)


def run_off(year):
    """The chain ladder's cumulative payments now and after each future year."""
    first = (paid_by(2023, 1) + paid_by(2024, 1)) / (paid_by(2023, 0) + paid_by(2024, 0))
    path = [paid_by(year, 2025 - year)]
    for factor in [first, paid_by(2023, 2) / paid_by(2023, 1), TAIL, 1, 1][2025 - year :][:3]:
        path.append(path[-1] * factor)
    return path


def layer(name, year, loss):
    share, retention, limit, _ = LAYERS[name][year]
    return share * min(max(loss - retention, 0), limit)


def reinstatement(year, recovery):
    share, _, limit, premium = LAYERS["Cat"][year]
    return premium * recovery / (share * limit)


def settled(year, step):
    """What each treaty has paid on an accident year after so many more years."""
    path = run_off(year)
    done = (path[step] - path[0]) / (path[-1] - path[0])
    kept = (1 - CESSION[year]) * (1 - QUOTA[year])
    large = [(kept * (sum(paid) + done * case), event) for y, paid, case, event in LARGE if y == year]
    risk = sum(layer("Risk", year, loss) for loss, _ in large)
    cat = layer("Cat", year, sum(loss - layer("Risk", year, loss) for loss, event in large if event))
    return {
        "Surplus": path[step] * CESSION[year],
        "Quota": path[step] * (1 - CESSION[year]) * QUOTA[year],
        "Risk": risk,
        "Cat": cat,
        "Stop": layer("Stop", year, path[step] * kept - risk - cat),
    }


def flows(name):
    steps = [[settled(y, t + 1)[name] - settled(y, t)[name] for y in YEARS] for t in range(3)]
    cost = reinstatement if name == "Cat" else lambda *_: 0
    return [sum(r - cost(y, r) for y, r in zip(YEARS, step, strict=True)) for step in steps]


def value(amounts, shocks=(0, 0, 0)):
    return sum(a / (1 + RATE * (1 + shocks[t])) ** (t + 0.5) for t, a in enumerate(amounts))


def recoverable(name, shocks=(0, 0, 0)):
    """Article 61: less half the odds of default for each year of modified duration."""
    pd, amounts = PD[RATING[name]], flows(name)
    weighted = [a * (t + 0.5) / (1 + RATE * (1 + shocks[t])) for t, a in enumerate(amounts)]
    return value(amounts, shocks) - 0.5 * pd / (1 - pd) * value(weighted, shocks)


def claims_provision(shocks=(0, 0, 0)):
    return value([sum(run_off(y)[t + 1] - run_off(y)[t] for y in YEARS) for t in range(3)], shocks)


def net_provision(shocks=(0, 0, 0), without=None):
    return claims_provision(shocks) - sum(recoverable(n, shocks) for n in REINSURER if n != without)


def catastrophe(without=None):
    """The earthquake meets the cession and Cat; the fire of one risk meets the surplus's lines and Risk."""
    on = {name: name != without for name in REINSURER}
    cession, quota = CESSION[2026] * on["Surplus"], QUOTA[2026] * on["Quota"]
    quake = QUAKE * (1 - cession) * (1 - quota)
    cat = layer("Cat", 2026, quake) * on["Cat"]
    fire = (FIRE - min(FIRE - LINE, LINES) * on["Surplus"]) * (1 - quota)
    nets = [quake - cat, fire - layer("Risk", 2026, fire) * on["Risk"]]
    expected = LOSS_RATIO * GROSS[2026] * (1 - cession) * (1 - quota)
    asked = [(layer("Stop", 2026, expected + n) - layer("Stop", 2026, expected)) * on["Stop"] for n in nets]
    left = layer("Stop", 2026, 1e9) - layer("Stop", 2026, expected)
    part = min(1, left / sum(asked)) if sum(asked) else 0  # The scenarios share what the stop loss can pay.
    return nets[0] - part * asked[0] + reinstatement(2026, cat), nets[1] - part * asked[1]


def premium_reserve(without=None):
    """Articles 115 to 117: 8% x 80% of the larger year's net premium, and 10% of the net provision."""
    premium = 0.064 * max(GROSS[y] - ceded_premium(y, without) for y in (2025, 2026))
    reserve = 0.10 * net_provision(without=without)
    return 3 * sqrt(premium**2 + premium * reserve + reserve**2)


def underwriting(without=None):
    a, b = premium_reserve(without), hypot(*catastrophe(without))
    return sqrt(a * a + 0.5 * a * b + b * b)


def default():
    """Articles 192, 196, 200 and 201."""
    lgd = {n: 0.5 * (recoverable(n) + 0.5 * (underwriting(n) - underwriting())) for n in REINSURER}
    lgd["Quota"] -= 0.5 * COLLATERAL
    names = [(PD[RATING[name]], loss) for name, loss in lgd.items()]
    variance = sum(1.5 * p * (1 - p) / (2.5 - p) * x * x for p, x in names) + sum(
        p * (1 - p) * q * (1 - q) / (1.25 * (p + q) - p * q) * x * y for p, x in names for q, y in names
    )
    assert sqrt(variance) < 0.07 * sum(lgd.values())
    return 3 * sqrt(variance)


def position():
    # Article 166: rates rise by 70% up to two years and by 64% at three. The bond outweighs the provisions.
    market = BOND * (1 - (1 + RATE) / (1 + 1.7 * RATE)) - net_provision() + net_provision((0.7, 0.7, 0.67))
    nonlife, credit = underwriting(), default()
    basic = sqrt(market**2 + credit**2 + nonlife**2 + 0.5 * market * (credit + nonlife) + credit * nonlife)
    operational = min(0.3 * basic, 0.03 * max(GROSS[2025], claims_provision()))
    return {
        "provisions.claims": claims_provision(),
        "provisions.recoverables": claims_provision() - net_provision(),
        "scr.nonlife.catastrophe.natural.earthquake": catastrophe()[0],
        "scr.nonlife.catastrophe.man_made.fire": catastrophe()[1],
        "scr.nonlife.catastrophe": hypot(*catastrophe()),
        "scr.nonlife.premium_reserve": premium_reserve(),
        "scr.default": credit,
        "scr.market": market,
        "scr.total": basic + operational,
        "own_funds.eligible_scr": BOND - net_provision() - MARGIN,
    }


def test_a_programme_from_files_to_ratio(tmp_path):
    write(tmp_path)
    results = lastro.open_project(tmp_path).preview(DAY)

    rows = results.tables["reinsurance.recoveries"].to_dicts()
    for year in YEARS:
        for name in REINSURER:
            mine = [row for row in rows if (row["origin"], row["treaty"]) == (str(year), name)]
            now, last = settled(year, 0)[name], settled(year, 3)[name]
            assert sum(row["on_paid_claims"] for row in mine) == pytest.approx(now * M, abs=1), (year, name)
            assert sum(row["on_reserve"] for row in mine) == pytest.approx((last - now) * M, abs=1)

    # Three things are left open by the Regulation and the manual: the shocked rate between whole years,
    # whether expected default is taken before or after reinstatement premiums, and how the premium volume
    # changes without one reinsurer. The tolerances allow for these alone.
    tolerance = {"scr.default": 3e-3, "scr.market": 1e-3, "scr.total": 1e-4}
    expected = position()
    for name, amount in expected.items():
        assert results[name] == pytest.approx(amount * M, rel=tolerance.get(name, 2e-6)), name
    ratio = expected["own_funds.eligible_scr"] / expected["scr.total"]
    assert results["ratio.scr"] == pytest.approx(ratio, rel=1e-4)
