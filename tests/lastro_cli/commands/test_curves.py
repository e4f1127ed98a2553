import numpy as np
import pytest

from tests.lastro.alm.rebelo import FOLDER, case

FIVE_POINTS = "maturity,rate\n1,0.02\n2,0.022\n5,0.025\n10,0.028\n30,0.03\n"
REBELO = (
    "alm",
    "--liabilities",
    FOLDER / "liabilities.csv",
    "--curve",
    FOLDER / "curve.csv",
    "--date",
    "2007-12-31",
)
BONDS = ("--bonds", FOLDER / "bonds.csv", "--roll", "following", "--adjust-coupons")


@pytest.fixture
def file(tmp_path):
    def write(text, name="input.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.fixture
def alm(cli, file):
    """100 due in two years of 365 days, on a flat curve of 3%."""
    flat = file("maturity,rate\n1,0.03\n30,0.03\n", "flat.csv")

    def run(*options, owed="date,amount\n2027-12-31,60\n2027-12-31,40\n"):
        return cli(
            "alm", "--liabilities", file(owed, "owed.csv"), "--curve", flat, "--date", "2025-12-31", *options
        )

    return run


def spots(outcome):
    return [row["spot"] for row in outcome.json["tables"]["curve"]]


def test_five_points_are_too_few_for_svensson_and_enough_for_nelson_siegel(cli, file):
    refused = cli("curve", file(FIVE_POINTS), "--method", "svensson")
    assert refused.code == 2 and "six parameters" in refused.err and "there are 5" in refused.err
    fitted = cli("curve", file(FIVE_POINTS), "--method", "nelson-siegel", "--json")
    assert spots(fitted) == pytest.approx([0.02, 0.022, 0.025, 0.028, 0.03], abs=3e-4)
    assert max(abs(fitted.json["figures"][f"curve.beta{at}"]) for at in range(3)) < 0.1


def test_days_and_percent_are_refused_until_declared(cli, file):
    path = file("maturity,rate\n91,1.9\n365,2.0\n3650,2.8\n")
    refused = cli("curve", path, "--method", "spline")
    assert refused.code == 2 and "--maturity-unit" in refused.err and "--rate-unit" in refused.err
    declared = cli(
        "curve", path, "--maturity-unit", "days", "--rate-unit", "percent", "--at", "1,10", "--json"
    )
    assert spots(declared) == pytest.approx([0.02, 0.028])


def test_smith_wilson_passes_through_the_rates_and_tends_to_the_ufr(cli, file):
    outcome = cli(
        "curve", file(FIVE_POINTS), "--method", "smith-wilson", "--ufr", "0.033", "--at", "5,200", "--json"
    )
    five, far = outcome.json["tables"]["curve"]
    assert (five["spot"], far["forward"]) == pytest.approx((0.025, 0.033), abs=1e-7)


def test_swaps_and_bonds_are_bootstrapped(cli, file):
    swaps = file("maturity,rate\n1,0.031\n10,0.031\n20,0.031\n")
    extrapolated = (
        "--method",
        "first-smoothing-point",
        "--fsp",
        "10",
        "--ufr",
        "0.03",
        "--llfr-weights",
        "10=0.5,20=0.5",
    )
    outcome = cli(
        "curve", swaps, "--quotes", "par", "--cra", "0.001", *extrapolated, "--at", "4,90", "--json"
    )
    assert spots(outcome) == pytest.approx([0.03, 0.03])
    bonds = file("maturity,coupon,price\n1,0,95\n2,5%,99.25\n")
    assert spots(cli("curve", bonds, "--quotes", "bonds", "--json")) == pytest.approx(
        [1 / 0.95 - 1, 0.9**-0.5 - 1]
    )


def test_methods_are_compared_and_drawn(cli, file, tmp_path):
    outcome = cli("curve", file(FIVE_POINTS), "--compare", "--json", "--report", tmp_path / "page.html")
    methods = {row["method"]: row for row in outcome.json["tables"]["methods"]}
    assert methods["Bootstrap"]["forward_jump"] == pytest.approx(np.log(1.022**2 / 1.02 / 1.02), abs=1e-6)
    assert methods["Nelson-Siegel"]["forward_jump"] == 0
    assert any(text.startswith("Not compared: Svensson") for text in outcome.json["warnings"])
    assert "Waggoner" in (tmp_path / "page.html").read_text()


def test_a_history_is_fitted_day_by_day(cli, file, tmp_path):
    rows = [
        f"2025-01-0{day},{m},{0.03 - 0.01 * day * (1 - np.exp(-m / 2)) / (m / 2)}"
        for day in (2, 3)
        for m in (1, 2, 5, 10, 30)
    ]
    path = file("\n".join(["date,maturity,rate", *rows, "2025-01-06,1,0.02"]))
    options = (
        "--each-day",
        "--method",
        "nelson-siegel",
        "--compounding",
        "continuous",
        "--report",
        tmp_path / "page.html",
    )
    output = cli("curve", path, *options, "--json").json
    assert [row["beta1"] for row in output["tables"]["history"]] == [
        pytest.approx(-0.02, abs=1e-4),
        pytest.approx(-0.03, abs=1e-4),
        None,
    ]
    assert "too few rates" in output["warnings"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--method", "svenson"), 'Did you mean "svensson"'),
        (("--method", "smith-wilson"), "ultimate forward rate"),
        (("--method", "smith-wilson", "--ufr", "3.3"), "is not between"),
        (("--method", "spline", "--ends", "clamped"), "two end values"),
        (("--at", "1;2"), "numbers"),
        (("--at", "-1"), "between 0 and 1000"),
        (("--cra", "0.001"), "--quotes par"),
    ],
)
def test_bad_curve_options_are_explained(cli, file, options, message):
    outcome = cli("curve", file(FIVE_POINTS), *options)
    assert outcome.code == 2 and message in " ".join(outcome.err.replace("│", " ").split())


def test_one_payment_by_hand(alm):
    figures = alm("--json").json["figures"]
    ours = [figures[f"liabilities.{name}"] for name in ("value", "modified_duration", "convexity", "yield")]
    assert ours == pytest.approx([100 / 1.03**2, 2 / 1.03, 6 / 1.03**2, 0.03])
    assert figures["charge.in_force"] == pytest.approx(100 / (1 + 0.03 * 0.35) ** 2 - 100 / 1.03**2)


def test_held_bonds_clean_prices_and_extra_scenarios(alm, file, tmp_path):
    bonds = file(
        "id,coupon,maturity,nominal,price\n<b>A,0,2027-12-31,100,94.25959091\nB,0.04,2030-06-30,,101\n"
    )
    scenarios = file("scenario,maturity,rate\nhigh,1,0.06\nhigh,30,0.09\n", "scenarios.csv")
    output = alm(
        "--bonds", bonds, "--scenario-curves", scenarios, "--json", "--report", tmp_path / "page.html"
    ).json
    assert [row["net_change"] for row in output["tables"]["scenarios"]] == pytest.approx([0] * 13, abs=1e-6)
    candidate = output["tables"]["bonds"][1]
    assert (candidate["value"], candidate["full_price"]) == pytest.approx((0, 101 + 4 * 184 / 365))
    assert "<b>A" not in (tmp_path / "page.html").read_text()


def test_a_renamed_column_reaches_its_own_file(alm, file):
    bonds = file("coupon,Ends,nominal\n0,2027-12-31,100\n")
    names = ("--column", "amount=Due", "--column", "bonds.maturity=Ends")
    output = alm("--bonds", bonds, *names, "--json", owed="date,Due\n2027-12-31,100\n").json
    assert output["figures"]["surplus.value"] == pytest.approx(0)
    assert any("priced on the curve" in text for text in output["warnings"])


def test_faults_name_their_file_and_row(alm, file):
    late = alm(owed="date,amount\n2027-12-31,1\n2020-06-30,1\n")
    assert late.code == 2 and 'owed.csv, row 3, column "date": 2020-06-30 is before' in late.err
    matured = alm("--bonds", file("id,coupon,maturity\nA,0.01,2020-01-01\n"))
    assert matured.code == 2 and 'input.csv, row 2, column "maturity": Position "A" matured' in matured.err


def test_rebelos_case_with_its_trade_list(cli):
    output = cli(
        *REBELO, *BONDS, "--ends", "clamped", "--end-values", "0.086,0", "--strategy", "duration", "--json"
    ).json
    figures, trades = output["figures"], output["tables"]["strategy.duration.trades"]
    assert figures["liabilities.value"] == pytest.approx(5_597_607.69, abs=3)
    assert figures["strategy.duration.sum_of_squares"] == pytest.approx(0.148863, abs=1e-6)
    assert (trades[0]["bond"], trades[0]["weight_after"]) == ("OT2037", pytest.approx(0.26085, abs=1e-5))


def test_leverage_is_reported_and_an_impossible_strategy_names_its_constraint(cli):
    vector = (*REBELO, *BONDS, "--strategy", "duration-vector", "--order", "5", "--funding", "0.75")
    output = cli(*vector, "--short-sales", "--json").json
    assert output["figures"]["strategy.duration_vector.leverage"] > 10
    assert any("sells short" in text for text in output["warnings"])
    refused = cli(*vector)
    assert refused.code == 2 and "the ban on short sales" in refused.err


def test_the_backtest_reads_the_ecbs_file(cli, shared):
    history = ("--history", shared / "data/ecb/ecb_aaa_spot_2006_2009.csv", "--method", "svensson")
    output = cli(*REBELO, *BONDS, *history, "--strategy", "known-shocks", "--json").json
    days = [row for row in output["tables"]["backtest.levels"] if row["date"] <= "2008-12-09"]
    days.sort(key=lambda row: row["known_shocks"])
    assert (len(days), days[0]["date"], days[-1]["date"]) == (498, "2008-11-17", "2008-12-04")
    assert any("after the valuation date" in text for text in output["warnings"])


def test_the_example_runs(capsys):
    case.main()
    assert "Duration 8.51\nConvexity 134.15" in capsys.readouterr().out
