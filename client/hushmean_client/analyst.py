"""A typed client for those who run studies and read their results."""

from collections.abc import Iterator
from datetime import date
from typing import Any, Self, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ValidationError

from hushmean.errors import HushmeanError, InputError
from hushmean.metrics.declaration import MetricsFile
from hushmean.metrics.file import MetricsSource, load_metrics
from hushmean.protocol.admin import (
    CreatedStudy,
    Demand,
    EnrolmentRequest,
    Enrolments,
    Forecast,
    ForecastRequest,
    NewToken,
    Problem,
    StudyPage,
    Token,
    TokenRequest,
    Tokens,
)
from hushmean.protocol.applied import Applied
from hushmean.protocol.broadcast import Study
from hushmean.protocol.spec import FEATURES, StudySpec
from hushmean.schema.estimate import EstimateDocument
from hushmean.schema.limits import check_name
from hushmean_client.transport.link import check_url, open_http

__all__ = ["Analyst", "ApiError", "ForecastRequest", "StudySpec", "TokenRequest"]

Model = TypeVar("Model", bound=BaseModel)


class ApiError(HushmeanError):
    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status
        """The HTTP status, or None if no reply came."""


class Analyst:
    def __init__(
        self,
        url: str,
        token: str | None = None,
        *,
        http: httpx.Client | None = None,
        timeout: float = 60.0,
        allow_insecure_http: bool = False,
    ) -> None:
        parsed = check_url(url, allow_insecure_http)
        if token and not (token.isascii() and token.isprintable()):
            raise InputError("a token is printable ASCII; check that it was copied whole")
        self._url, self._timeout = str(parsed).rstrip("/"), timeout
        self._headers = {"Authorization": f"Bearer {token.strip()}"} if token else {}
        self._http, self._owns_http = http or open_http(parsed), http is None

    def create_study(self, spec: StudySpec) -> Study:
        return self._read(Study, "POST", "/v1/studies", spec)

    def submit_study(self, spec: StudySpec) -> CreatedStudy:
        """`create_study`, with the server's warnings."""
        return self._read(CreatedStudy, "POST", "/v1/studies", spec)

    def apply_metrics(
        self, metrics: MetricsSource, *, dry_run: bool = False, retire: bool = False
    ) -> Applied:
        """Make a file, or its parsed mapping, the current one. `retire` says that no app holds an earlier."""
        file = load_metrics(metrics)
        return self._read(Applied, "PUT", "/v1/metrics", file, dry_run=dry_run, retire=retire)

    def get_metrics(self) -> MetricsFile:
        return self._read(MetricsFile, "GET", "/v1/metrics")

    def list_studies(self) -> Iterator[Study]:
        after: str | None = ""
        while after is not None:
            page = self._read(StudyPage, "GET", "/v1/studies", after=after, features=",".join(FEATURES))
            yield from page.studies
            after = page.next

    def get_demand(self) -> Demand | None:
        """The most ε that any device is asked for. None from a server too old to say."""
        return self._read(StudyPage, "GET", "/v1/studies", limit=1).demand

    def get_study(self, name: str) -> Study:
        return self._read(Study, "GET", _study_path(name))

    def advance_study(self, name: str, round_number: int | None = None) -> Study:
        """End the open round. With `round_number`, only if that one is open."""
        return self._read(Study, "POST", f"{_study_path(name)}/advance", round=round_number)

    def delete_study(self, name: str) -> None:
        self._send("DELETE", _study_path(name))

    def get_estimate(
        self,
        name: str,
        level: float = 0.95,
        *,
        since: date | str | None = None,
        until: date | str | None = None,
        revision: int | None = None,
    ) -> EstimateDocument:
        """For a metric, `since` and `until` are days or times in the first and last periods to keep."""
        ends = {"from": since, "to": until}
        query = {key: end.isoformat() if isinstance(end, date) else end for key, end in ends.items()}
        path = f"{_study_path(name)}/estimate"
        return self._read(EstimateDocument, "GET", path, None, level=level, revision=revision, **query)

    def forecast(self, request: ForecastRequest) -> Forecast:
        return self._read(Forecast, "POST", "/v1/forecasts", request)

    def mint_enrolments(self, name: str, count: int = 1) -> list[str]:
        request = EnrolmentRequest(count=count)
        return self._read(Enrolments, "POST", f"{_study_path(name)}/enrolments", request).tokens

    def create_token(self, request: TokenRequest) -> NewToken:
        return self._read(NewToken, "POST", "/v1/tokens", request)

    def list_tokens(self) -> list[Token]:
        return self._read(Tokens, "GET", "/v1/tokens").tokens

    def revoke_token(self, token_id: str) -> None:
        self._send("DELETE", f"/v1/tokens/{quote(token_id, safe='').replace('.', '%2E')}")

    def close(self) -> None:
        if self._owns_http:
            self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _read(
        self, model: type[Model], method: str, path: str, body: BaseModel | None = None, **query: Any
    ) -> Model:
        response = self._send(method, path, body, **query)
        try:
            return model.model_validate_json(response.content)
        except ValidationError:
            raise ApiError(
                f"{self._url} did not answer like a hushmean server", response.status_code
            ) from None

    def _send(self, method: str, path: str, body: BaseModel | None = None, **query: Any) -> httpx.Response:
        try:
            response = self._http.request(
                method,
                self._url + path,
                params={name: value for name, value in query.items() if value is not None},
                json=body and body.model_dump(mode="json", exclude_unset=True),
                headers=self._headers,
                timeout=self._timeout,
                follow_redirects=False,
            )
        except httpx.HTTPError as error:
            raise ApiError(f"cannot reach {self._url} ({error}); is the server running?") from error
        if response.is_success:
            return response
        try:
            detail = Problem.model_validate_json(response.content).detail
        except ValidationError:
            detail = f"{self._url} answered HTTP {response.status_code}"
        raise ApiError(detail, response.status_code)


def _study_path(name: str) -> str:
    return f"/v1/studies/{check_name(name)}"
