"""Refusals, as RFC 9457 problem documents."""

from http import HTTPStatus

from starlette.responses import Response

from hushmean.errors import HushmeanError
from hushmean.protocol.admin import Problem

MEDIA_TYPE = "application/problem+json"


class ProblemError(HushmeanError):
    def __init__(self, status: int, detail: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(detail)
        self.status, self.headers = status, headers or {}

    def detach(self) -> "ProblemError":
        """A copy for one of many waiting requests, without the traceback and all that it keeps in memory."""
        return ProblemError(self.status, str(self), self.headers)

    def to_response(self) -> Response:
        # A detail may quote a field's name, which may hold half of a surrogate pair.
        detail = str(self).encode(errors="replace").decode()
        problem = Problem(title=HTTPStatus(self.status).phrase, status=self.status, detail=detail)
        # A cache may keep a 404 or a 410 unasked, and the study may exist a moment later.
        headers = {"Cache-Control": "no-store", **self.headers}
        return Response(problem.model_dump_json(), self.status, headers, MEDIA_TYPE)


class UnavailableError(ProblemError):
    """The request was not acknowledged, and may work if it is sent again."""

    def __init__(self, detail: str) -> None:
        super().__init__(503, detail, {"Retry-After": "1"})


class NoSuchStudyError(ProblemError):
    def __init__(self) -> None:
        super().__init__(404, "there is no study of this name")
