"""The released SDK syncs each named study, and the released analyst client lists them all."""

import json
import sys

import httpx

from hushmean_client import Client
from hushmean_client.analyst import Analyst

url, token, *names = sys.argv[1:]
met = {}
with httpx.Client(trust_env=False) as http, Analyst(url, token) as analyst:
    for name in names:
        with Client(url, ":memory:", http=http) as client:
            client.record(name, 1.0, group="b")
            met[name] = [client.sync(name), float(client.spent())]
    print(json.dumps({"met": met, "listed": [study.name for study in analyst.list_studies()]}))
