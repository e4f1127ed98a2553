import pytest

from lastro.errors import InputError
from tests.tasks.intake.sources import read

ACCOUNTS = {
    "insurance_receivables": ["4100-4198"],
    "other_liabilities": ["46*", 4199],
    "share_capital": [5100],
    "ignored": ["2000..3999"],
}
BALANCES = {"2100": 900, "4100": 150, "4110": -20, "4199": -5, "4610": -25, "5100": -1000, "9000": 0}
ITEMS = {"insurance_receivables": 130, "other_liabilities": 30, "share_capital": 1000}
FORMS = {
    "signed": ("Account,Balance", str, {}),
    "credits positive": ("Conta,Saldo", lambda x: -x, {"scale": -1}),
    "two columns": ("Konto,Soll,Haben", lambda x: f"{x}," if x > 0 else f",{-x}", {}),
    "two signed columns": ("account,debit,credit", lambda x: f"{x},0" if x > 0 else f"0,{x}", {}),
    "a side": ("account,balance,D/C", lambda x: f"{abs(x)},{'D' if x > 0 else 'C'}", {}),
    "movements too": ("account,debit,credit,closing balance", lambda x: f"1,2,{x}", {}),
}


def load(folder, form="signed", balances=BALANCES, accounts=ACCOUNTS, **settings):
    header, cell, own = FORMS[form]
    path = folder / "accounts 2025-12-31.csv"
    path.write_text(f"{header}\n" + "".join(f"{name},{cell(x)}\n" for name, x in balances.items()))
    settings |= {"layout": "trial_balance", "accounts": accounts, "date_from_name": True}
    return read(path, "balance_sheet", **settings, **own)


@pytest.mark.parametrize("form", FORMS)
def test_accounts_add_up_to_items(tmp_path, form):
    table = load(tmp_path, form)
    assert dict(table.frame["item", "amount"].rows()) == ITEMS
    assert table.frame.height + sum(part.rows for part in table.set_aside) == len(BALANCES)
    assert [part.amount for part in table.set_aside if part.reason == "accounts ignored"] == [900]
    assert table.warnings == ()


def test_a_parent_account_is_a_subtotal(tmp_path):
    table = load(tmp_path, balances={"46": -25, **BALANCES, "Total": 0})
    assert dict(table.frame["item", "amount"].rows()) == ITEMS


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"balances": BALANCES | {"9000": 7}}, 'row 8, column "Account": "9000" has a balance and no item'),
        ({"accounts": ACCOUNTS | {"other_assets": ["411*"]}}, '"4110" lies in the ranges of two items'),
        ({"accounts": ACCOUNTS | {"other_asets": [1]}}, 'Did you mean "other_assets"'),
        ({"scale": -1}, '"share_capital" has a balance on the wrong side'),
    ],
)
def test_faults_of_the_mapping_are_named(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, **change)


@pytest.mark.parametrize("form", ["signed", "two columns"])
def test_a_missing_account_leaves_it_unbalanced(tmp_path, form):
    (warning,) = load(tmp_path, form, {name: x for name, x in BALANCES.items() if name != "4610"}).warnings
    assert "debits are 1,050.00 and credits 1,025.00" in warning
    assert warning.endswith("[stated_totals: 25 at 2025-12-31]")
