"""The cookie and its guards, on a small application that uses them as the console does."""

from types import SimpleNamespace

import pytest
from fastapi import FastAPI, Request, Response
from fastapi.testclient import TestClient

from kupon_app.operation import OPERATORS
from kupon_gateway.auth.callers import IDLE_SECONDS, LIFE_SECONDS, Logins
from kupon_gateway.auth.credentials import Cost
from kupon_gateway.auth.rate_limiter import RateLimiter
from kupon_gateway.auth.users import Users
from kupon_gateway.guard import PUBLIC, allow, caller_of, guarded_router
from kupon_gateway.settings import GatewaySettings

PASSWORD = "twelve letters"


@pytest.fixture
def world(tmp_path):
    world = SimpleNamespace(seconds=0, users=Users(tmp_path / "users.json", Cost(n=16, r=1, p=1)))
    world.users.add("operator", ["operator"], PASSWORD)
    logins, routes, app = Logins(world.users, lambda: world.seconds), guarded_router(), FastAPI()

    @routes.post("/in")
    @allow(PUBLIC)
    async def sign_in(request: Request, response: Response, name: str, password: str):
        return (await logins.sign_in(request, response, name, password)).csrf

    @routes.post("/out")
    @allow(OPERATORS)
    async def sign_out(request: Request, response: Response):
        logins.sign_out(request, response)

    @routes.api_route("/act", methods=["GET", "POST"])
    @allow(OPERATORS)
    async def act(request: Request):
        return [caller_of(request).name, (await request.form()).get("reason")]

    app.include_router(routes)
    app.state.gateway = SimpleNamespace(
        logins=logins, settings=GatewaySettings(), requests=RateLimiter(1e6, 1e6)
    )
    world.browser = lambda address="192.0.2.1", url="http://localhost": TestClient(
        app, url, client=(address, 1)
    )
    return world


def sign_in(browser, password=PASSWORD, name="operator", **options):
    return browser.post("/in", params={"name": name, "password": password}, **options)


def test_the_cookie_is_hidden_from_scripts_and_from_plain_http(world):
    cookie = sign_in(world.browser(url="https://localhost")).headers["set-cookie"]
    assert {"HttpOnly", "SameSite=lax", "Secure"} <= set(cookie.split("; "))


def test_a_cookie_acts_only_with_its_own_csrf_token(world):
    browser = world.browser()
    csrf, anothers = sign_in(browser).json(), sign_in(world.browser()).json()
    for wrong in ({}, {"data": {"csrf": anothers}}, {"data": {"csrf": "я"}}, {"params": {"csrf": csrf}}):
        assert browser.post("/act", **wrong).status_code == 403
    assert browser.post("/act", data={"csrf": csrf, "reason": "why"}).json() == ["operator", "why"]
    assert browser.post("/act", headers={"X-CSRF-Token": csrf}).status_code == 200


@pytest.mark.parametrize(
    "foreign",
    [
        {"Origin": "http://other.example"},
        {"Origin": "http://localhost:81"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_another_site_can_neither_act_nor_sign_in(world, foreign):
    browser = world.browser()
    assert sign_in(browser, headers=foreign).status_code == 403
    csrf = sign_in(browser, headers={"Origin": "http://localhost"}).json()
    assert browser.post("/act", data={"csrf": csrf}, headers=foreign).status_code == 403


def test_a_copied_cookie_dies_with_signing_out(world):
    browser, copy = world.browser(), world.browser()
    csrf = sign_in(browser).json()
    copy.cookies.update(browser.cookies)
    assert copy.get("/act").status_code == 200
    browser.post("/out", data={"csrf": csrf})
    assert copy.get("/act").status_code == 401


def test_a_new_password_ends_the_session(world):
    sign_in(browser := world.browser())
    world.users.set_password("operator", PASSWORD)
    assert browser.get("/act").status_code == 401


def test_a_session_ends_when_left_idle_and_at_last_even_in_use(world):
    sign_in(idle := world.browser())
    sign_in(busy := world.browser())
    for world.seconds in range(IDLE_SECONDS, LIFE_SECONDS + 1, IDLE_SECONDS):
        assert busy.get("/act").status_code == 200
        assert world.seconds != 2 * IDLE_SECONDS or idle.get("/act").status_code == 401
    world.seconds += 1
    assert busy.get("/act").status_code == 401


def test_five_wrong_passwords_stop_that_address_for_a_minute_and_no_other(world):
    browser = world.browser()
    assert [sign_in(browser, "wrong").status_code for _ in range(6)] == [401] * 5 + [429]
    assert sign_in(browser, name="0PERATOR").status_code == 429
    assert sign_in(world.browser("192.0.2.2")).status_code == 200
    world.seconds += 61
    assert sign_in(browser).status_code == 200


def test_right_passwords_are_never_throttled(world):
    browser = world.browser()
    assert {sign_in(browser).status_code for _ in range(35)} == {200}


def test_an_unknown_name_gets_the_answer_of_a_wrong_password(world):
    assert sign_in(world.browser(), name="nobody").json() == sign_in(world.browser(), "wrong").json()
