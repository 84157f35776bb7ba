"""The deployment's Redis users, on a test's own server."""

import re

from support.checkout import ROOT, run

_USERS = ("REFERENCE", "MARKET", "BASE", "INDEX", "PUBLICATION", "GATEWAY", "FEED", "RESTORE")


def settings_of(user, store):
    """Adds the user as `infra/redis.sh` has it, and returns the store's settings under that login."""
    listed = run("sh", ROOT / "infra/redis.sh", "users", env={f"{name}_PASSWORD": "pass" for name in _USERS})
    (rules,) = re.findall(rf"^user {user} (.+)$", listed, re.MULTILINE)
    store.log.redis.command("ACL", "SETUSER", user, *re.findall(r"\(.*?\)|\S+", rules))
    url = store.settings.redis_url.replace("//", f"//{user}:pass@")
    return store.settings.model_copy(update={"redis_url": url})
