import pytest

from flows.webhook import post
from lastro.errors import LastroError


@pytest.mark.parametrize(("status", "attempts"), [(503, 3), (404, 1), (302, 1)])
def test_a_refusal_is_reported_without_the_address(webhook, monkeypatch, status, attempts):
    monkeypatch.setattr("flows.webhook._PAUSES", (0, 0, 0))
    monkeypatch.setenv("LASTRO_WEBHOOK", f"{webhook.address}/{status}")
    with pytest.raises(LastroError, match=f"HTTP {status}") as refusal:
        post({"text": "Hello"})
    assert webhook.secret not in str(refusal.value)
    assert [webhook.messages.get_nowait() for _ in range(attempts)] == [{"text": "Hello"}] * attempts
    assert webhook.messages.empty()


@pytest.mark.parametrize("form", ["{} and a space", "hook: {}"])
def test_a_malformed_address_is_not_quoted(webhook, monkeypatch, form):
    monkeypatch.setattr("flows.webhook._PAUSES", (0,))
    monkeypatch.setenv("LASTRO_WEBHOOK", form.format(webhook.address))
    with pytest.raises(LastroError, match="LASTRO_WEBHOOK") as refusal:
        post({})
    assert webhook.secret not in str(refusal.value)
