"""The web console. Each page calls the operations that the API serves, as the signed-in user."""

from fastapi import FastAPI

from kupon_gateway.console import (
    assets,
    explain,
    indices,
    log,
    login,
    notices,
    pro_forma,
    restatements,
    reviews,
    today,
    upload,
)

_PAGES = (assets, login, today, indices, reviews, pro_forma, restatements, explain, notices, upload, log)


def install(web: FastAPI) -> None:
    for pages in _PAGES:
        web.include_router(pages.routes)
    web.state.error_page = login.error_page
    web.state.pro_formas = {}
