"""Styles, scripts and fonts. Only the files that were found at the start can be asked for."""

import hashlib
from functools import cache
from pathlib import Path

from starlette.requests import Request
from starlette.responses import Response

from kupon_gateway.guard import PUBLIC, allow, guarded_router
from kupon_gateway.problems import HttpError

_FOLDER = Path(__file__).with_name("static")
_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml", ".woff2": "font/woff2"}
_A_WEEK = 7 * 86_400

routes = guarded_router(include_in_schema=False)


@cache
def _files() -> dict[str, bytes]:
    found = (path for path in _FOLDER.rglob("*") if path.suffix in _TYPES)
    return {path.relative_to(_FOLDER).as_posix(): path.read_bytes() for path in found}


@cache
def address(name: str) -> str:
    """The file's URL. It changes with the content, so that a browser may cache the file."""
    return f"/static/{name}?v={hashlib.sha256(_files()[name]).hexdigest()[:10]}"


@routes.get("/static/{name:path}")
@allow(PUBLIC)
async def asset(request: Request, name: str) -> Response:
    if name not in _files():
        raise HttpError(404, "There is no such file.")
    lasting = "v" in request.query_params or name.startswith("vendor/")
    keep = {"Cache-Control": f"public, max-age={_A_WEEK}"} if lasting else {}
    return Response(_files()[name], media_type=_TYPES[Path(name).suffix], headers=keep)
