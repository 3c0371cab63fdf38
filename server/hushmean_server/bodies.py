"""Reading and parsing request bodies, within the limits."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails, from_json
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope

from hushmean.methods.intake import Submission
from hushmean.protocol.explain import explain
from hushmean.protocol.report import MAX_BATCH, Batch, Rejection, Report, Result, Start, Starts, rejected
from hushmean_server.limits import BODY_SECONDS, MAX_BODY_BYTES, Claim
from hushmean_server.problems import ProblemError

Model = TypeVar("Model", bound=BaseModel)

_MOST_CONTAINERS = 4 * MAX_BATCH
_MOST_ITEMS = 80 * MAX_BATCH


async def read_body(scope: Scope, receive: Receive, claim: Claim) -> bytes:
    for name, value in scope["headers"]:
        if name == b"content-length":
            _check_size(int(value))
    body = bytearray()
    try:
        async with asyncio.timeout(BODY_SECONDS):
            while (message := await receive())["type"] == "http.request":
                body += message.get("body", b"")
                _check_size(len(body))
                claim.grow_to(len(body))
                if not message.get("more_body"):
                    return bytes(body)
    except TimeoutError:
        raise ProblemError(
            408, f"the body took over {BODY_SECONDS} seconds", {"Connection": "close"}
        ) from None
    raise ClientDisconnect


def parse(model: type[Model], body: bytes) -> Model:
    try:
        return _validate(model, body)
    except ValidationError as error:
        raise _refusal(_causes(error)) from None


def parse_reports(body: bytes) -> list[Submission | Result]:
    return _parse_batch(body, Batch, "reports", Report, Submission.of)


def parse_starts(body: bytes) -> list[Submission | Result]:
    return _parse_batch(body, Starts, "starts", Start, Submission.of_start)


def _parse_batch(
    body: bytes, batch: type[BaseModel], field: str, model: type[Model], shrink: Callable[[Model], Submission]
) -> list[Submission | Result]:
    """One malformed item is rejected by itself, so that it cannot sink the rest."""
    try:
        return list(map(shrink, getattr(_validate(batch, body), field)))
    except ValidationError as error:
        if whole := [cause for cause in _causes(error) if len(cause["loc"]) < 2]:
            raise _refusal(whole) from None
    items = from_json(body)[field]
    if len(items) > MAX_BATCH:
        raise ProblemError(422, f"a batch holds at most {MAX_BATCH} {field}")
    return [_parse_item(item, model, shrink) for item in items]


def _parse_item(
    item: object, model: type[Model], shrink: Callable[[Model], Submission]
) -> Submission | Result:
    try:
        return shrink(model.model_validate(item))
    except ValidationError as error:
        return rejected(Rejection.MALFORMED, explain(_causes(error)))


def _validate(model: type[Model], body: bytes) -> Model:
    # A body of nothing but "[]," takes far more memory parsed than sent.
    if len(body) > _MOST_CONTAINERS and (
        body.count(b"[") + body.count(b"{") > _MOST_CONTAINERS or body.count(b",") > _MOST_ITEMS
    ):
        detail = f"the body has too many items or too much nesting; a batch holds at most {MAX_BATCH} reports"
        raise ProblemError(422, detail)
    return model.model_validate_json(body)


def _causes(error: ValidationError) -> list[ErrorDetails]:
    return error.errors(include_url=False, include_input=False, include_context=False)


def _refusal(causes: list[ErrorDetails]) -> ProblemError:
    return ProblemError(400 if causes[0]["type"] == "json_invalid" else 422, explain(causes))


def _check_size(size: int) -> None:
    if size > MAX_BODY_BYTES:
        raise ProblemError(413, f"a body holds at most {MAX_BODY_BYTES:,} bytes; send smaller batches")
