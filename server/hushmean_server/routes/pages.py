"""The dashboard, the page on privacy and the API reference: static files, served from this process alone."""

from pathlib import Path

from fastapi import APIRouter, Response

from hushmean_server.problems import ProblemError

router = APIRouter(include_in_schema=False)

_MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_FOLDER = Path(__file__).parents[1] / "dashboard"
_FILES = {file.relative_to(_FOLDER).as_posix(): file for file in _FOLDER.rglob("*")}


@router.get("/")
def dashboard() -> Response:
    return static_file("index.html")


@router.get("/privacy")
def privacy() -> Response:
    return static_file("privacy.html")


@router.get("/docs")
def reference() -> Response:
    return static_file("reference.html")


@router.get("/static/{name:path}")
def static_file(name: str) -> Response:
    if (file := _FILES.get(name)) is None or file.suffix not in _MEDIA_TYPES:
        raise ProblemError(404, "there is no such file")
    return Response(
        file.read_bytes(), headers={"Cache-Control": "no-cache"}, media_type=_MEDIA_TYPES[file.suffix]
    )
