"""Sends the stream's messages to one address: in order, at least once, signed as Standard Webhooks."""

import base64
import hmac
import time
from hashlib import sha256
from urllib.parse import urlsplit

from kupon_app.disclosure.publications import PUBLICATION
from kupon_app.errors import RefusedError
from kupon_log.connection import Connection
from kupon_publisher.content.stream import messages_in
from kupon_publisher.settings import Webhook
from kupon_publisher.storage.manifest import Read

_TIMEOUT_SECONDS = 10
_PAUSES_SECONDS = (0, 0.5, 2)
_SENT_BETWEEN_SAVES = 50
"""Each save makes Redis write to disk. A kill repeats at most this many messages."""


def signed_headers(key: bytes, message_id: str, sent: int, body: bytes) -> dict[str, str]:
    signature = hmac.digest(key, f"{message_id}.{sent}.".encode() + body, sha256)
    return {
        "content-type": "application/json",
        "webhook-id": message_id,
        "webhook-timestamp": str(sent),
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }


class Subscriber:
    """Its place is kept in Redis: a moment, and how many of that moment's messages it has taken."""

    def __init__(self, webhook: Webhook, redis: Connection, site: Read) -> None:
        self.webhook, self._redis, self._site = webhook, redis, site
        self._key = f"{redis.prefix}{PUBLICATION}:webhook:{sha256(webhook.url.encode()).hexdigest()[:32]}"
        self._enrolled = False
        self.delivered = 0

    def enrol(self, after: int) -> None:
        """A new address starts with the first message that the site does not have yet."""
        if not self._enrolled:
            self._redis.durable_command("SET", self._key, f"{after + 1} 0", "NX")
            self._enrolled = True

    def deliver(self, through: int) -> None:
        """Raises at the first message that is not taken. The next call begins with that one."""
        import httpx  # Takes 0.1 s to import, and most sites have no webhook.

        saved = moment, taken = self._place()
        is_local = urlsplit(self.webhook.url).hostname in ("localhost", "127.0.0.1", "::1")
        seen = 0
        try:
            with httpx.Client(timeout=_TIMEOUT_SECONDS, trust_env=not is_local) as client:
                for message, body in messages_in(self._site, saved[0], through):
                    if message["moment"] != moment:
                        moment, taken, seen = message["moment"], 0, 0
                    if (seen := seen + 1) <= taken:
                        continue
                    headers = signed_headers(self.webhook.key, message["id"], int(time.time()), body)
                    # Streamed, so that the answer's body is never read.
                    with client.stream("POST", self.webhook.url, content=body, headers=headers) as answer:
                        if not answer.is_success:
                            raise RefusedError(f"The webhook at {self.webhook} answers {answer.status_code}.")
                    taken, self.delivered = seen, self.delivered + 1
                    if self.delivered % _SENT_BETWEEN_SAVES == 0:
                        self._save(moment, taken)
        except httpx.HTTPError as error:
            cause = str(error) or type(error).__name__
            raise RefusedError(f"The webhook at {self.webhook} cannot be reached: {cause}.") from error
        finally:
            if (moment, taken) != saved:
                self._save(moment, taken)

    def deliver_or_explain(self, through: int) -> str | None:
        """Gives up once a few tries in a row have delivered nothing."""
        tries = 0
        while True:
            before = self.delivered
            try:
                self.deliver(through)
            except RefusedError as error:
                tries = 1 if self.delivered > before else tries + 1
                if tries > len(_PAUSES_SECONDS):
                    return error.message
                time.sleep(_PAUSES_SECONDS[tries - 1])
            else:
                return None

    def _place(self) -> tuple[int, int]:
        moment, taken = (self._redis.command("GET", self._key) or b"0 0").split()
        return int(moment), int(taken)

    def _save(self, moment: int, taken: int) -> None:
        self._redis.command("SET", self._key, f"{moment} {taken}")
