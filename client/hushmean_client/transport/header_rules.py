"""Which headers an app may name, and which a request may carry by their name alone."""

import re
from collections.abc import Mapping
from functools import lru_cache

from hushmean.errors import InputError

_CREDENTIAL = re.compile(
    r"(?!uberctx-|.*baggage)"  # Some tracers send each item of baggage as a header, under its own name.
    r".*(access|auth|authentication|authorization|credentials?|key|password|secret|signature|token)(?![a-z])"
)
ROUTING = {"host", "content-length", "proxy-authorization"}
"""A transport may have to set these."""
_RESERVED = {"accept-encoding", "content-length", "content-type", "if-none-match", "transfer-encoding"}
_HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)
_HEADER_VALUE = re.compile(r"([!-~]([ -~]*[!-~])?)?")


@lru_cache(maxsize=256)
def names_a_credential(name: str) -> bool:
    return _CREDENTIAL.match(name.lower()) is not None


def check_named_headers(headers: Mapping[str, str] | None) -> dict[str, str]:
    """No message quotes a header's value, which may be a secret."""
    if not isinstance(headers, Mapping | None):
        raise InputError("headers must map each header's name to its value")
    named = {}
    for name, value in (headers or {}).items():
        if not (isinstance(name, str) and _HEADER_NAME.fullmatch(name)):
            raise InputError("headers holds a name that HTTP does not allow")
        if not (isinstance(value, str) and _HEADER_VALUE.fullmatch(value)):
            raise InputError(f"the header {name} must be printable ASCII, with no space at either end")
        if name.lower() in _RESERVED:
            raise InputError(f"the header {name} is the SDK's to set")
        named[name.lower()] = value
    return named
