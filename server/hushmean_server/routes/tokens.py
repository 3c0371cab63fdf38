"""Issuing and revoking tokens."""

from typing import Annotated

from fastapi import APIRouter

from hushmean.protocol.admin import Caller, EnrolmentRequest, Enrolments, NewToken, Role, TokenRequest, Tokens
from hushmean_server.bodies import parse
from hushmean_server.logs import log
from hushmean_server.openapi import takes
from hushmean_server.problems import ProblemError
from hushmean_server.routes.depends import Body, Services, allow
from hushmean_server.storage import enrolments, studies, tokens

router = APIRouter(prefix="/v1", tags=["access"])


@router.post("/tokens", status_code=201, dependencies=[allow("admin")], openapi_extra=takes(TokenRequest))
def create_token(service: Services, body: Body) -> NewToken:
    """For the admin. A reader lists studies and reads estimates. An enroller only mints enrolment tokens."""
    token = service.access.issue(parse(TokenRequest, body or b"{}"), service.clock())
    log("token issued", id=token.id, role=token.role)
    return token


@router.get("/tokens", dependencies=[allow("admin")])
def list_tokens(service: Services) -> Tokens:
    """For the admin."""
    with service.database.read() as connection:
        return Tokens(tokens=tokens.list_all(connection))


@router.delete("/tokens/{token_id}", status_code=204, dependencies=[allow("admin")])
def revoke_token(service: Services, token_id: str) -> None:
    """For the admin. It takes effect at once, on every replica."""
    with service.database.write() as connection:
        if not tokens.revoke(connection, token_id):
            raise ProblemError(404, "there is no token with this id")
    log("token revoked", id=token_id)


@router.get("/caller")
def read_caller(role: Annotated[Role, allow("admin", "reader", "enroller")]) -> Caller:
    """The role of the token that was sent."""
    return Caller(role=role)


@router.post(
    "/studies/{name}/enrolments",
    status_code=201,
    dependencies=[allow("admin", "enroller")],
    openapi_extra=takes(EnrolmentRequest),
)
def mint_enrolments(service: Services, name: str, body: Body) -> Enrolments:
    """For an app's backend. Each token admits one report."""
    request = parse(EnrolmentRequest, body or b"{}")
    with service.database.write() as connection:
        row = studies.hold(connection, name)
        if row.state == "closed" or not row.view(service.clock()).spec.enrolment:
            raise ProblemError(409, "the study is closed, or was created without enrolment")
        return Enrolments(tokens=enrolments.mint(connection, row.id, request.count))
