"""Prints each message once. Run: WEBHOOK_SECRET=whsec_… python receive_webhooks.py PORT"""

import base64
import hmac
import os
import sys
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

KEY = base64.b64decode(os.environ["WEBHOOK_SECRET"].removeprefix("whsec_"))
seen = set()  # A real subscriber keeps these in its database.


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        name, sent, given = (
            self.headers.get(f"webhook-{part}", "0") for part in ("id", "timestamp", "signature")
        )
        signature = b"v1," + base64.b64encode(hmac.digest(KEY, f"{name}.{sent}.".encode() + body, "sha256"))
        is_genuine = hmac.compare_digest(signature, given.encode()) and abs(time.time() - int(sent)) < 300
        if is_genuine and name not in seen:
            print(body.decode(), flush=True)
            seen.add(name)
        self.send_response(204 if is_genuine else 401)
        self.end_headers()


HTTPServer(("127.0.0.1", int(sys.argv[1])), Receiver).serve_forever()
