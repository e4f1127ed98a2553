import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from queue import Queue
from types import SimpleNamespace

import pytest


@pytest.fixture(scope="module")
def webhook():
    """A receiver on loopback. A path that ends in a status code is answered with it."""
    messages = Queue()

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            messages.put(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(int(self.path[-3:]) if self.path[-3:].isdigit() else 204)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        secret = "s3cret-token"
        address = f"http://127.0.0.1:{server.server_port}/{secret}"
        yield SimpleNamespace(address=address, secret=secret, messages=messages)
        server.shutdown()
