"""The released SDK meets an ordinary study and the metrics named after it."""

import json
import sys

import httpx

from hushmean_client import Client
from tests.compat.devices import meet_metrics

url, plain, *metrics = sys.argv[1:]
with httpx.Client(trust_env=False) as http:
    print(json.dumps(meet_metrics(lambda: Client(url, ":memory:", 100, http=http), metrics, plain)))
