"""The web console. Each page calls the operations that the API serves, as the signed-in user."""

from fastapi import FastAPI

from kupon_gateway.console import (
    assets,
    entrance,
    explain,
    indices,
    log,
    notices,
    pro_forma,
    restatements,
    reviews,
    today,
    upload,
)

_PAGES = (assets, entrance, today, indices, reviews, pro_forma, restatements, explain, notices, upload, log)


def install(app: FastAPI) -> None:
    for pages in _PAGES:
        app.include_router(pages.routes)
    app.state.error_page = entrance.error_page
    app.state.pro_formas = {}
