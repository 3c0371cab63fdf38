"""The SDK that an app embeds. Values stay on the device; only randomised reports leave it."""

from hushmean.errors import HushmeanError, InputError, MismatchError
from hushmean_client.async_client import AsyncClient
from hushmean_client.client import Client
from hushmean_client.device.budget import PeriodCap
from hushmean_client.device.ledger import LedgerEntry
from hushmean_client.outcome import Outcome
from hushmean_client.private.preview import MetricPreview, Preview
from hushmean_client.storage.file import StateError

__all__ = [
    "AsyncClient",
    "Client",
    "HushmeanError",
    "InputError",
    "LedgerEntry",
    "MetricPreview",
    "MismatchError",
    "Outcome",
    "PeriodCap",
    "Preview",
    "StateError",
]
