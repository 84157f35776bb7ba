"""A real gateway on a free port of this machine, with one user for each role."""

from contextlib import ExitStack, contextmanager

import httpx

from kupon_app.operation import ROLES
from kupon_gateway.auth.credentials import Cost
from kupon_gateway.auth.users import Users
from kupon_gateway.gateway import Gateway
from kupon_gateway.server import listening, serving, url_of
from kupon_gateway.settings import GatewaySettings


class Site:
    password = "a password for tests"

    def __init__(self, gateway, url, exits):
        self.gateway, self.url, self._exits = gateway, url, exits
        self._clients, self._tokens = {}, {}

    def token(self, name):
        if name not in self._tokens:
            self._tokens[name] = self.gateway.users.issue_token(name, keep=True)
        return self._tokens[name]

    def client(self, name=None):
        """With that user's token, or with no credential."""
        if name not in self._clients:
            headers = {"Authorization": f"Bearer {self.token(name)}"} if name else {}
            self._clients[name] = self.browser(headers=headers)
        return self._clients[name]

    def browser(self, **options):
        """A new client, with cookies of its own."""
        client = httpx.Client(base_url=self.url, timeout=300, trust_env=False, verify=False, **options)
        return self._exits.enter_context(client)


@contextmanager
def served(store, time_source=None, traced=False, **settings):
    """The clock runs only if it is given a time source.

    Tests make tokens as they go, and count the log's commands. So access enters the log only if `traced`.
    """
    defaults = {"clock": time_source is not None, "requests_per_second": 10**6}
    settings = GatewaySettings(data=store.settings.data, **defaults | settings)
    users = Users(settings.users_file, Cost(n=16, r=1, p=1))
    for role in ROLES:
        if not users.named(role):
            users.add(role, [role], Site.password)
    gateway = Gateway(store, settings, time_source, users)
    if not traced:
        gateway.access.copy = lambda: None
    with listening("127.0.0.1", 0) as listener, serving(gateway, listener), ExitStack() as exits:
        yield Site(gateway, url_of(listener), exits)
