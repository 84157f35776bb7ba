"""A file as a response that a browser saves, and never shows."""

import re
from urllib.parse import quote

from starlette.responses import StreamingResponse

from kupon_app.operation import File


def download(file: File) -> StreamingResponse:
    plain = re.sub(r"[^A-Za-z0-9._-]", "_", file.name)
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(file.name, safe='')}"
    return StreamingResponse(
        iter(file.chunks), media_type=file.media_type, headers={"Content-Disposition": disposition}
    )
