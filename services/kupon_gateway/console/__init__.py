"""The web console. Each page calls the operations that the API serves, as the signed-in user."""

from fastapi import FastAPI

from kupon_gateway.console import (
    assets,
    entrance,
    explain,
    indices,
    log,
    notices,
    restatements,
    reviews,
    today,
    upload,
)


def install(app: FastAPI) -> None:
    for pages in (assets, entrance, today, indices, reviews, restatements, explain, notices, upload, log):
        app.include_router(pages.routes)
    app.state.error_page = entrance.error_page
