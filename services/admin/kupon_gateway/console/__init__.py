"""The web console. Each page calls the operations that the API serves, as the signed-in user."""

from fastapi import FastAPI

from kupon_gateway.console import (
    acts,
    api_reference,
    assets,
    changes,
    checks,
    complaints,
    explain,
    indices,
    log,
    login,
    notices,
    pro_forma,
    register,
    restatements,
    reviews,
    securities,
    today,
    upload,
)

_PAGES = (
    *(assets, login, today, indices, securities, reviews, pro_forma, acts, upload, restatements),
    *(changes, explain, notices, checks, register, complaints, log, api_reference),
)


def install(web: FastAPI) -> None:
    for pages in _PAGES:
        web.include_router(pages.routes)
    web.state.error_page = login.error_page
    web.state.pro_formas = {}
