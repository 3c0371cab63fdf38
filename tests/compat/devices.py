"""Devices of either SDK behind the same calls. The released code runs this too."""

import json
import subprocess
from contextlib import contextmanager
from datetime import timedelta
from itertools import count
from pathlib import Path

from tests.compat.studies import RECORDS, kind_of

_NUMBERS = count()


class WebDevice:
    def __init__(self, process, url, state, clock, fault=None):
        self._process, self._clock = process, clock
        self._options = {"device": next(_NUMBERS), "url": url, "state": str(state), "fault": fault}

    def call(self, method, *arguments):
        call = {"method": method, "arguments": arguments, "now": self._clock().timestamp() * 1000}
        print(json.dumps(self._options | call), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def record(self, study, value, **options):
        assert self.call("record", study, value, options), self.reason(study)

    def sync(self, study):
        return self.call("sync", study)

    def sync_all(self):
        return self.call("syncAll")

    def reason(self, study):
        return self.call("reason", study)

    def spent(self):
        return self.call("spent")

    def close(self):
        self.call("close")


@contextmanager
def web_devices(package, seed):
    """Yields what opens a device of the web SDK built in `package`. All share one seeded Node process."""
    command = ["node", Path(__file__).parent / "scripts" / "web_devices.mjs", package, seed]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        yield lambda *arguments: WebDevice(process, *arguments)


def list_charges(device):
    if isinstance(device, WebDevice):
        fields = ("study", "round", "epsilon", "chargedAt", "status", "report")
        return [[entry[field] for field in fields] for entry in device.call("ledger")]
    return [
        [
            each.study,
            each.round,
            str(each.epsilon),
            each.charged_at.isoformat(),
            each.status,
            each.report and each.report.decode(),
        ]
        for each in device.ledger()
    ]


def record_of(kind, user):
    design = user * 0.6180339887 % 1
    if kind in ("groups", "arms") and user % 2:
        return {"value": 3, "group": "north"}
    return {
        "curve": {"value": 1.5 + 5 * design, "at": design},
        "share": {"value": user % 4 == 0},
        "categories": {"value": "b" if user % 4 else "a"},
    }.get(kind, RECORDS[kind])


def live_two_weeks(devices, name, clock):
    """Each records the truth of each week of a series."""
    for value in (3, 5):
        for device in devices:
            device.record(name, value)
        clock.now += timedelta(days=7, minutes=1)


def answer_study(devices, name, clock, end_round_1):
    for user, device in enumerate(devices):
        device.record(name, **record_of(kind_of(name), user))
        assert device.sync(name) in ("sent", "waiting"), device.reason(name)
    end_round_1()
    if kind_of(name) == "series":
        live_two_weeks(devices, name, clock)
    for device in devices:
        assert device.sync(name) in ("sent", "done"), device.reason(name)


def meet_metrics(open_device, metrics, plain):
    """What a device that records for every study does with them, one by one and all at once."""
    seen = {}
    for way in ("sync", "sync_all"):
        device, names = open_device(), [*metrics, plain]
        if not hasattr(device, way):
            continue
        for name in names:
            device.record(name, 1.0)
        outcomes = device.sync_all() if way == "sync_all" else {name: device.sync(name) for name in names}
        seen[way] = {"outcomes": outcomes, "charged": [charge[0] for charge in list_charges(device)]}
    return seen
