"""Who may call what. The guard decides from the headers alone, before any of the body is read."""

import base64
import ipaddress
from functools import lru_cache
from typing import get_args

from app.errors import ForbiddenError, UnauthenticatedError
from app.settings import Settings
from app.store import ANYONE, Caller, Scope, Store

# A fixed list, so that no route can become public by an oversight.
_PUBLIC_PATHS = frozenset({"/", "/health", "/docs", "/openapi.json"})
_PUBLIC_FOLDERS = ("/docs/", "/static/")
_RANKS = {scope: rank for rank, scope in enumerate(get_args(Scope))}


def is_public(path: str) -> bool:
    return path in _PUBLIC_PATHS or path.startswith(_PUBLIC_FOLDERS)


async def identify(store: Store, path: str, headers: dict[bytes, bytes]) -> Caller | None:
    """The caller, or None for a public path that needed no key. Raises if the caller may not pass.

    Keys hold through an outage of the catalog. If one was made or revoked since this process last read them,
    only the key in the settings passes until it can read them again.
    """
    keys, secret = store.keys, _secret(headers.get(b"authorization", b""))
    if secret and (operator := keys.of_settings.holder(secret)):
        return operator
    ring = keys.ring.last if is_public(path) else await keys.ring.current()
    if not ring.required:
        _refuse_foreign_pages(store.settings, headers)
        return ANYONE
    if is_public(path):
        return None
    if not secret:
        raise UnauthenticatedError("This server needs a key; send it as `Authorization: Bearer KEY`.")
    if (caller := ring.holder(secret)) is None:
        raise UnauthenticatedError(
            "The key is unknown or revoked; ask the server's operator for a valid one."
        )
    return caller


def require(needed: Scope, caller: Caller, action: str = "This") -> None:
    if _RANKS[caller.scope] < _RANKS[needed]:
        raise ForbiddenError(
            f"{action} needs a key of scope {needed}, but yours has scope {caller.scope}; ask for one."
        )


@lru_cache(maxsize=64)
def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _secret(authorization: bytes) -> str:
    """A Bearer token, or the password of Basic credentials, which is all that UM-Bridge clients can send."""
    scheme, _, credentials = authorization.partition(b" ")
    try:
        match scheme.lower():
            case b"bearer":
                return credentials.strip().decode()
            case b"basic":
                return base64.b64decode(credentials).partition(b":")[2].decode()
    except ValueError:
        pass
    return ""


def _refuse_foreign_pages(settings: Settings, headers: dict[bytes, bytes]) -> None:
    """With no key, a web page could reach the server through its visitor's browser.

    It would either name its own origin, or point its own host name at this machine.
    """
    host = headers.get(b"host", b"localhost").decode("latin-1").lower()
    allowed = [name.lower() for name in settings.allowed_hosts]
    open_to_any_name = settings.allow_no_key and not allowed and not is_loopback(settings.host)
    if not (is_loopback(name := _host_name(host)) or name in allowed or open_to_any_name):
        raise ForbiddenError(
            f"The Host {host!r} is not this machine and the server has no key; "
            "call it as localhost, set GHMAPS_API_KEY, or list the name in GHMAPS_ALLOWED_HOSTS."
        )
    if b"origin" in headers:
        origin = headers[b"origin"].decode("latin-1").lower()
        address = origin.partition("://")[2]
        if address != host and _host_name(address) not in allowed:
            raise ForbiddenError(
                f"The Origin {origin!r} is another site and the server has no key; use the server's own page."
            )


def _host_name(address: str) -> str:
    """`name:8000` or `[::1]:8000` without the port and the brackets."""
    name, colon, port = address.rpartition(":")
    return (name if colon and port.isdecimal() else address).strip("[]")
