"""Headless Chromium on a site of our own, noting all that a page should never do."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
_FEATURES_OFF = (
    # Playwright's own, since this list takes the place of its list.
    "AvoidUnnecessaryBeforeUnloadCheckSync,DestroyProfileOnBrowserClose,HttpsUpgrades,LensOverlay,MediaRouter",
    "HttpsFirstBalancedModeAutoEnable,PaintHolding,ThirdPartyStoragePartitioning,OptimizationHints,Translate",
    "NetworkTimeServiceQuerying,AimEnabled,PreconnectToSearch",
    # These start processes that no test needs.
    "RenderDocument,SpareRendererForSitePerProcess,PreloadTopChromeWebUI",
    "WebUIOmniboxPopup,WebUIOmniboxAimPopup",
)
_QUIET = (
    f"--disable-features={','.join(_FEATURES_OFF)}",
    "--in-process-gpu",
    "--disable-software-rasterizer",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)
        try:
            yield browser
        finally:
            browser.close()


def watched_page(browser, site, faults, **options):
    """Adds script errors, console errors and requests to any other site to `faults`."""
    context = browser.new_context(base_url=site.url, **{"viewport": {"width": 1440, "height": 900}} | options)
    page = context.new_page()
    page.on("pageerror", lambda error: faults.append(f"{page.url}: {error}"))
    page.on(
        "console", lambda message: message.type == "error" and faults.append(f"{page.url}: {message.text}")
    )
    ours = (f"{site.url}/", "data:")
    page.on("request", lambda sent: sent.url.startswith(ours) or faults.append(f"outside: {sent.url}"))
    return page


def sign_in(page, name, password):
    page.goto("/sign-in")
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(password)
    page.get_by_role("button", name="Sign in").click()
    page.wait_for_url("/")
    return page
