"""The ASGI application."""

from datetime import UTC, datetime
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from hushmean import __version__
from hushmean.errors import InputError
from hushmean.protocol.explain import explain
from hushmean_server.access import load_admin_token
from hushmean_server.gateway import Gateway
from hushmean_server.openapi import COMMON_RESPONSES, complete_schema
from hushmean_server.problems import ProblemError
from hushmean_server.rounds import Clock
from hushmean_server.routes import estimates, health, metrics, pages, studies, tokens
from hushmean_server.service import Service
from hushmean_server.settings import ADMIN_TOKEN_FILE, Settings
from hushmean_server.storage.database import Database
from hushmean_server.storage.migrate import migrate


def create_app(settings: Settings | None = None, clock: Clock = lambda: datetime.now(UTC)) -> Gateway:
    settings = settings or Settings.from_environment()
    database = Database(settings.database_url)
    migrate(database)
    service = Service(database, settings.admin_token or load_admin_token(admin_token_path(database)), clock)
    api = FastAPI(
        title="hushmean",
        version=__version__,
        summary="Averages and trends under user-level local differential privacy.",
        lifespan=lambda _: service.running(),
        responses=COMMON_RESPONSES,
        redirect_slashes=False,
        # FastAPI's own pages load scripts from other hosts.
        docs_url=None,
        redoc_url=None,
    )
    api.state.service = service
    for routes in (studies, metrics, estimates, tokens, health, pages):
        api.include_router(routes.router)
    for refusal in (ProblemError, HTTPException, RequestValidationError, InputError, Exception):
        api.add_exception_handler(refusal, _answer_problem)
    complete_schema(api)
    return Gateway(api, service, settings)


def admin_token_path(database: Database) -> Path:
    return (database.file.parent if database.file else Path.cwd()) / ADMIN_TOKEN_FILE


async def _answer_problem(_: Request, error: Exception) -> Response:
    if isinstance(error, ProblemError):
        return error.to_response()
    if isinstance(error, HTTPException):
        return ProblemError(error.status_code, error.detail, dict(error.headers or {})).to_response()
    if isinstance(error, RequestValidationError):
        return ProblemError(422, explain(error.errors())).to_response()
    if isinstance(error, InputError):
        return ProblemError(422, str(error)).to_response()
    return ProblemError(500, "the server failed").to_response()  # Raised again, for the gateway to log.
