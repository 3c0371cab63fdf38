"""What routes ask FastAPI for: the service, the caller's role and the body."""

from typing import Annotated, Any

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from hushmean.protocol.admin import Role
from hushmean_server.service import Service


async def _service(request: Request) -> Any:
    return request.app.state.service


async def _body(request: Request) -> Any:
    """Routes parse it themselves, so that a caller's token is checked before its body is."""
    return request.scope["body"]


async def _token(
    credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))],
) -> str | None:
    return credentials.credentials if credentials else None


Services = Annotated[Service, Depends(_service)]
Body = Annotated[bytes, Depends(_body)]
Bearer = Annotated[str | None, Depends(_token)]


def allow(*roles: Role) -> Any:
    def check(service: Services, token: Bearer) -> Role:
        return service.access.require(token, *roles)

    return Depends(check)
