"""A synthetic insurer small enough to close by hand, with year-ends 2024 and 2025."""

SETTINGS = """
[entity]
name = "Small Mutual"

[sources]
triangles = { path = "triangles.csv", cumulative = true }
premiums = { path = "premiums.csv" }
volumes = { path = "volumes.csv" }
assets = { path = "assets.csv" }
balance_sheet = { path = "balance_sheet.csv" }
reinsurance = { path = "reinsurance.csv" }
curves = { path = "curves.csv" }

[lines.motor]
segment = "motor_liability"
loss_ratio = 0.7
expense_ratio = 0.1

[lines.medical]
segment = "medical_expense"
loss_ratio = 0.8
expense_ratio = 0.05

[standard_formula]
symmetric_adjustment = 0.02

[standard_formula.supplied]
"scr.nonlife.catastrophe" = { amount = 1500000, reason = "From a study." }
"scr.nonlife.lapse" = { amount = 0, reason = "Nil." }
"scr.health.catastrophe" = { amount = 200000, reason = "From a study." }
"scr.health.nslt.lapse" = { amount = 0, reason = "Nil." }
"""

PAID = {
    "motor": [[3.0, 5.0, 6.0, 6.0], [3.2, 5.5, 6.5], [3.5, 5.7], [4.0]],
    "medical": [[2.4, 3.0, 3.0, 3.0], [2.5, 3.1, 3.1], [2.6, 3.3], [2.8]],
}
DAYS = ("2024-12-31", "2025-12-31")


def _at_each_date(header, rows):
    return f"date,{header}\n" + "".join(f"{day},{row}\n" for day in DAYS for row in rows)


FILES = {
    "lastro.toml": SETTINGS,
    "triangles.csv": "line,origin,development,paid\n"
    + "".join(
        f"{line},{2022 + origin},{age + 1},{round(paid * 1e6)}\n"
        for line, rows in PAID.items()
        for origin, row in enumerate(rows)
        for age, paid in enumerate(row)
    ),
    "premiums.csv": "line,date,months,earned,written,ceded_earned,ceded_written\n"
    + "".join(
        f"motor,{year}-12-31,12,{earned},{earned + 500000},{earned // 5},{(earned + 500000) // 5}\n"
        f"medical,{year}-12-31,12,4000000,4000000,0,0\n"
        for year, earned in ((2022, 8_500_000), (2023, 9_000_000), (2024, 9_500_000), (2025, 10_000_000))
    ),
    "volumes.csv": _at_each_date(
        "line,unearned,next_12m_gross,next_12m_net",
        ["motor,4000000,11000000,8800000", "medical,1000000,3900000,3900000"],
    ),
    "assets.csv": _at_each_date(
        "id,asset_class,issuer,value,rating,nominal,coupon,maturity",
        [
            "G,government_bond,State,12000000,AA,13000000,0,2029-12-31",
            "B,corporate_bond,Firm,4000000,A,4500000,0,2029-12-31",
            "E,equity_type1,Listed,2000000,,,,",
            "P,property,Office,3000000,,,,",
            "C,cash,Bank,2500000,A,,,",
        ],
    ),
    "balance_sheet.csv": _at_each_date(
        "item,amount",
        [
            "insurance_receivables,800000",
            "other_liabilities,1000000",
            "subordinated_tier2,1000000",
            "share_capital,5000000",
            "foreseeable_dividends,300000",
        ],
    ),
    "reinsurance.csv": _at_each_date(
        "treaty,line,type,reinsurer,rating,share", ["Quota,motor,quota_share,Re,AA,0.2"]
    ),
    "curves.csv": "date,maturity,rate,ufr,last_liquid_point\n"
    + "".join(
        f"{day},{maturity},{rate},0.033,20\n"
        for day, rate in zip(DAYS, (0.025, 0.02), strict=True)
        for maturity in range(1, 61)
    ),
}


def write_small_project(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))
