import re
import socket
from urllib.parse import urlsplit

import pytest
from fastapi.routing import iter_route_contexts

from kupon_app.operation import ROLES
from kupon_app.registry import operations
from kupon_gateway.guard import access_of, guarded_router, require_guards
from kupon_gateway.web import create_web_app
from support.console.story import Person
from support.gateway import served

PUBLIC = {"/health/live", "/health/ready", "/api/v1/openapi.json"}


@pytest.fixture(scope="module")
def web(site):
    return create_web_app(site.gateway)


@pytest.fixture(scope="module")
def routes(web):
    """Method, path and roles of every route, the console's among them."""
    return [
        (method, re.sub(r"\{[^}]+\}", "x", route.path), access_of(route.endpoint).roles)
        for route in iter_route_contexts(web.routes)
        for method in route.methods
    ]


def first_line(site, *head):
    """The answer to a request whose body is never sent."""
    address = urlsplit(site.url)
    with socket.create_connection((address.hostname, address.port), timeout=60) as connection:
        connection.sendall("\r\n".join([*head, f"Host: {address.netloc}", "", ""]).encode())
        return connection.makefile().readline()


def test_every_operation_has_a_route_with_its_roles(routes):
    for operation in operations().values():
        path = re.sub(r"\{[^}]+\}", "x", f"/api/v1{operation.path}")
        assert (operation.method, path, operation.roles) in routes


def test_only_health_the_description_and_signing_in_are_public(routes):
    public = {path for _, path, roles in routes if roles is None}
    assert {path for path in public if not re.fullmatch(r"/(static/x|sign-in|favicon\.\w+)", path)} == PUBLIC


@pytest.mark.parametrize(
    "headers", [{}, {"Authorization": "Bearer kupon_wrong"}, {"Authorization": "Bearer"}]
)
def test_every_route_refuses_a_caller_without_a_credential(site, routes, headers):
    before = site.gateway.store.log.last()
    for method, path, roles in routes:
        if roles is not None:
            response = site.client().request(method, path, headers=headers)
            sent_to_sign_in = not path.startswith("/api/") and "sign-in" in response.headers.get(
                "location", ""
            )
            assert response.status_code == 401 or sent_to_sign_in, (method, path)
    assert site.gateway.store.log.last() == before


@pytest.mark.parametrize("role", ROLES)
def test_every_route_refuses_each_wrong_role(site, routes, role):
    forbidden = [(method, path) for method, path, roles in routes if roles is not None and role not in roles]
    before = site.gateway.store.log.last()
    assert forbidden
    for method, path in forbidden:
        assert site.client(role).request(method, path).status_code == 403, (method, path)
    assert site.gateway.store.log.last() == before


@pytest.mark.parametrize(
    ("has_token", "headers"),
    [(False, {}), (True, {"Sec-Fetch-Site": "cross-site"}), (True, {"Origin": "http://elsewhere.invalid"})],
)
def test_every_route_that_acts_refuses_a_forged_request(site, routes, has_token, headers):
    """The cookie is that of a user who has every role, so nothing but the forgery is at fault."""
    if not site.gateway.users.named("everyone"):
        site.gateway.users.add("everyone", ROLES, site.password)
    person, before = Person(site, "everyone"), site.gateway.store.log.last()
    headers = headers | ({"X-CSRF-Token": person.csrf} if has_token else {})
    acting = [(method, path) for method, path, roles in routes if method != "GET" and (roles or has_token)]
    assert len(acting) > 70
    for method, path in acting:
        response = person.client.request(method, path, headers=headers)
        assert response.status_code == 403 and "another site" in response.text, (method, path)
    assert site.gateway.store.log.last() == before


def test_a_viewer_writes_nothing_and_a_feed_reads_nothing(routes):
    api = [
        (method, path.removeprefix("/api/v1"), roles)
        for method, path, roles in routes
        if "/api/" in path and roles
    ]
    assert not [path for method, path, roles in api if "viewer" in roles and method != "GET"]
    assert {path for _, path, roles in api if "feed" in roles} == {
        "/feed/deals",
        "/feed/quotes",
        "/live",
        "/me",
    }


def test_a_route_that_names_no_roles_cannot_be_served(site):
    with pytest.raises(TypeError, match="who may call it"):
        guarded_router().add_api_route("/open", lambda: None)
    web = create_web_app(site.gateway)
    web.add_api_route("/open", lambda: None)
    with pytest.raises(TypeError, match="/open is not on a guarded router"):
        require_guards(web)


def test_a_change_of_roles_and_a_removal_count_at_once(site):
    users = site.gateway.users
    users.add("leaver", ["viewer"])
    client = site.client("leaver")
    assert client.get("/api/v1/values").status_code == 200
    users.set_roles("leaver", ["feed"])
    assert client.get("/api/v1/values").status_code == 403
    users.remove("leaver")
    assert client.get("/api/v1/me").status_code == 401


@pytest.mark.parametrize(
    ("user", "path", "size", "status"),
    [
        (None, "/runs", 1000, 401),
        ("viewer", "/runs", 1000, 403),
        ("operator", "/runs", 2 * 2**30 + 1, 413),
        ("feed", "/feed/deals", 8 * 2**20 + 1, 413),
    ],
)
def test_a_refusal_does_not_wait_for_the_body(site, user, path, size, status):
    credential = [f"Authorization: Bearer {site.token(user)}"] if user else []
    line = first_line(site, f"POST /api/v1{path} HTTP/1.1", f"Content-Length: {size}", *credential)
    assert line.split()[1] == str(status)


def test_the_stated_limits_hold(site):
    limits = {"body_bytes": 100, "upload_bytes": 1000, "requests_per_second": 0.001, "streams": 1}
    with served(site.gateway.store, **limits) as small:
        undeclared = {"content": iter([b" " * 60] * 2), "headers": {"Content-Type": "application/json"}}
        assert small.client("approver").post("/api/v1/releases", **undeclared).json()["code"] == "too_large"
        assert small.client("feed").post("/api/v1/feed/deals", content=b"[]".ljust(100)).status_code == 200

        again = small.client("feed").get("/api/v1/me")
        assert (again.status_code, again.json()["code"]) == (429, "too_many_requests")
        assert int(again.headers["retry-after"]) > 0

        with small.client("viewer").stream("GET", "/api/v1/stream") as first:
            assert first.status_code == 200
            assert "At most 1 streams" in small.client("compliance").get("/api/v1/stream").json()["message"]


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8000", 200),
        ("127.0.0.1", 200),
        ("[::1]:8000", 200),
        ("other.example", 421),
        ("localhost.other.example", 421),
        ("other.example@localhost", 421),
        ("localhost/x", 421),
        ("localhost:x", 421),
    ],
)
def test_only_the_gateways_own_host_names_are_answered(site, host, status):
    assert site.client().get("/health/live", headers={"Host": host}).status_code == status


@pytest.mark.parametrize("path", ["/health/live", "/api/v1/values", "/api/v1/nowhere", "/"])
def test_every_answer_binds_the_browser(site, path):
    headers = site.client().get(path).headers
    policy = headers["content-security-policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy and "unsafe" not in policy
    assert (headers["x-content-type-options"], headers["cache-control"]) == ("nosniff", "no-store")
