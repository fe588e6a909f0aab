"""Each guard refusing, on a page of the test's own."""

import os
import re
import socket
from pathlib import Path

import pytest

from eupnea.cli.init import init
from eupnea.settings import WebSettings, load_settings
from eupnea.web import logins
from eupnea.web.app import build_app
from eupnea.web.hosts import is_own_host
from tests.support.browser import visiting
from tests.support.report_nights import record, store_night
from tests.support.servers import eupnea
from tests.support.web import PHONE, Site


@pytest.fixture
def night():
    return store_night(1, record(1.5, ("oximetry",)), ["kept"])


@pytest.fixture
def password(monkeypatch):
    init(scan=False)
    monkeypatch.setenv("EUPNEA_WEB__LOGIN", "true")
    return Path("secrets/web-password").read_text().strip()


def every_route(night):
    """Each route's method and path, so that a new one is tried too."""
    for route in build_app(load_settings()).routes:
        path = route.path.replace("{name}", night.night).replace("{job}", "none")
        yield from ((method, path) for method in route.methods)


def test_it_listens_on_loopback_and_refuses_a_foreign_host_or_origin(site, night):
    assert site.address.startswith("http://127.0.0.1:")
    own = site.get("/api/nights", Host=f"localhost:{site.port}", Origin=f"http://localhost:{site.port}")
    assert (own.status, own.headers["Cache-Control"]) == (200, "no-store")
    assert "frame-ancestors 'none'" in own.headers["Content-Security-Policy"]
    token = {"X-CSRF-Token": site.token()}
    for method, path in every_route(night):
        assert site.request(method, path, headers={"Host": "other.example", **token}).status == 421
        for origin in ("http://other.example", "null", "http://127.0.0.1:1"):
            assert site.request(method, path, headers={"Origin": origin, **token}).status == 403
    assert night.tags() == ["kept"]


@pytest.mark.parametrize(
    ("header", "on_loopback", "beyond"),
    [
        ("localhost:8321", True, True),
        ("[::1]:8321", True, True),
        ("192.0.2.7:8321", False, True),
        ("BEDSIDE.local.", False, True),
        ("sleep.example", True, True),
        ("localhost.other.example", False, False),
        ("127.0.0.1.other.example", False, False),
        ("other.example@localhost", False, False),
        ("localhost/other.example", False, False),
        ("[", False, False),
        ("", False, False),
    ],
)
def test_its_own_names(header, on_loopback, beyond, monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "bedside")
    assert is_own_host(header, WebSettings(names=["Sleep.example"])) == on_loopback
    assert is_own_host(header, WebSettings(host="0.0.0.0", names=["Sleep.example"])) == beyond


def test_no_change_is_made_without_the_pages_token(site, night):
    changing = [(method, path) for method, path in every_route(night) if method not in ("GET", "HEAD")]
    assert len(changing) >= 10
    for method, path in changing:
        for body in ("add=x&action=start", "add=x&action=start&csrf=%C3%A9"):
            assert site.request(method, path, body).status == 403, path
    assert (night.tags(), night.forgotten) == (["kept"], False)
    assert site.post(f"/nights/{night.night}/tags", add="x" * 70_000).status == 413
    assert site.post("/nights/last/forget").status == 404
    assert site.post(f"/nights/{night.night}/tags", add="x").status == 303
    assert night.tags() == ["kept", "x"]


@pytest.mark.parametrize("setting", ['host = "0.0.0.0"', 'names = ["sleep.example"]', "login = true"])
def test_it_will_not_start_without_the_password_that_it_needs(setting):
    Path("eupnea.toml").write_text(f"[web]\n{setting}\n")
    missing = eupnea("web", "--port", "0", timeout=60)
    assert (missing.returncode, missing.stdout) == (2, "")
    assert "`eupnea init` writes" in missing.stderr
    Path("secrets").mkdir()
    Path("secrets/web-password").write_text("\n")
    assert "at least 12 characters" in eupnea("web", "--port", "0", timeout=60).stderr


def test_a_port_in_use_is_named(site):
    second = eupnea("web", "--port", site.port, timeout=60)
    assert (second.returncode, f"port {site.port}: Address already in use" in second.stderr) == (2, True)


def test_nothing_but_the_login_page_answers_without_a_login(password, night):
    with Site() as site:
        token = site.token("/login")
        assert night.bed not in site.get("/login").text
        for cookie in ("", "eupnea-login=made-up", "eupnea-login=.."):
            site.cookie = cookie
            for method, path in [*every_route(night), ("GET", "/no-such-page"), ("GET", "/login/../doctor")]:
                if path != "/login":
                    reply = site.request(method, path, headers={"X-CSRF-Token": token})
                    assert reply.status == 401 or reply.location.startswith("/login?"), path
        assert site.get("/api/nights", Authorization=f"Bearer {password}").json[0]["name"] == night.night
        assert site.get("/", Authorization=f"Bearer {password}").status == 303

        site.cookie = ""
        assert site.log_in(password, "/login?next=//other.example").location == "/"
        assert site.post(f"/nights/{night.night}/tags", csrf=token, add="x").status == 403
        cookie = site.cookie
    with Site() as site:
        site.cookie = cookie
        assert site.get("/").status == 200
    Path("secrets/web-password").write_text("another long password")
    with Site() as site:
        site.cookie = cookie
        assert site.get("/").status == 303


def test_logging_in_and_out_and_too_many_tries(chromium, password, night):
    assert re.fullmatch(r"(\w{4}-){3}\w{4}", password)
    assert Path("secrets/web-password").stat().st_mode & 0o777 == 0o600
    with Site() as site, visiting(chromium, site.address, **PHONE) as page:

        def try_password(text):
            page.get_by_label("Password").fill(text)
            with page.expect_navigation():
                page.keyboard.press("Enter")

        page.goto(f"/nights/{night.night}?bed=bedroom")
        try_password(password)
        assert page.url == f"{site.address}/nights/{night.night}?bed=bedroom"
        (cookie,) = page.context.cookies()
        assert (cookie["httpOnly"], cookie["sameSite"]) == (True, "Lax")
        page.get_by_role("button", name="Log out").click()
        page.get_by_label("Password").wait_for()
        assert site.get("/api/nights", Cookie=f"eupnea-login={cookie['value']}").status == 401

        for _ in range(4):
            try_password("wrong")
            assert page.get_by_role("alert").inner_text() == "That is not the password."
        assert site.get("/api/nights", Authorization="Bearer wrong").status == 401
        try_password(password)
        assert "Too many wrong passwords" in page.get_by_role("alert").inner_text()
        assert site.get("/api/nights", Authorization=f"Bearer {password}").status == 429


def test_many_addresses_share_a_limit_which_passes(password, monkeypatch):
    now_s = 1000.0
    monkeypatch.setattr(logins.time, "monotonic", lambda: now_s)
    guard = logins.Logins(load_settings())
    for number in range(50):
        assert guard.wait_s(f"192.0.2.{number}") == 0
        assert not guard.accepts("wrong", f"192.0.2.{number}")
    assert guard.wait_s("192.0.2.200") == 300
    now_s += 300
    assert guard.wait_s("192.0.2.200") == 0


def test_a_login_ends_after_a_month(password):
    guard = logins.Logins(load_settings())
    token = guard.begin()
    assert guard.holds(token)
    (path,) = (load_settings().data_dir / "web" / "logins").iterdir()
    assert token not in path.name
    os.utime(path, (0, path.stat().st_mtime - 31 * 86_400))
    assert not guard.holds(token)
