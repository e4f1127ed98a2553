"""Posting an outcome to the address in LASTRO_WEBHOOK, which may hold a secret and so is never shown."""

import json
import os
import time
from collections.abc import Mapping
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.request import HTTPRedirectHandler, Request, build_opener

from lastro.errors import InputError, LastroError

VARIABLE = "LASTRO_WEBHOOK"
_PAUSES = (0, 2, 10)  # seconds before each attempt


class _NoRedirects(HTTPRedirectHandler):
    """A redirected POST would lose its body and still look delivered."""

    def redirect_request(self, *arguments: object, **options: object) -> None:
        return None


def webhook_address() -> str | None:
    address = os.environ.get(VARIABLE, "").strip()
    if address and not address.startswith(("https://", "http://")):
        raise InputError(f"{VARIABLE} must start with https:// or http://. Correct it, or unset it.")
    return address or None


def post(payload: Mapping[str, object]) -> None:
    """Send JSON, if there is a webhook."""
    if not (address := webhook_address()):
        return
    body, headers = json.dumps(payload).encode(), {"Content-Type": "application/json", "User-Agent": "lastro"}
    for pause in _PAUSES:
        time.sleep(pause)
        try:
            build_opener(_NoRedirects).open(Request(address, body, headers), timeout=15).close()
            return
        except HTTPError as error:
            cause = f"HTTP {error.code}"
            if error.code < 500 and error.code != 429:
                break
        except (OSError, HTTPException, ValueError) as error:
            cause = type(getattr(error, "reason", error)).__name__  # its text may quote the address
    raise LastroError(f"The webhook in {VARIABLE} did not take the message ({cause}).")
