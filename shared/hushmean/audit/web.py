"""The web SDK's randomisers, run through Node from the bundles that pages download."""

import json
import shutil
import subprocess
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from hushmean.arrays import Bools, Ints
from hushmean.audit.attack import Sample
from hushmean.errors import HushmeanError, InputError
from hushmean.methods.device import list_questions
from hushmean.methods.questions import ProjectionQuestion, Question
from hushmean.protocol.broadcast import Study
from hushmean.protocol.report import WIRE_ZERO
from hushmean.protocol.spec import StudySpec

_SCRIPT = Path(__file__).with_suffix(".mjs")
_LONGEST_RUN_SECONDS = 1800


class WebSdk:
    """`folder` is the npm package: installed, or built in a checkout."""

    def __init__(self, folder: Path) -> None:
        self._bundle = folder.resolve() / "dist" / "index.js"
        self.metric_bundles = (self._bundle, self._bundle.with_name("metrics.js"))
        if not self._bundle.is_file():
            raise InputError(
                f"{folder} has no dist/index.js: give the npm package's folder, such as "
                "node_modules/hushmean, and in a checkout run `npm ci && npm run build` there first"
            )
        if (node := shutil.which("node")) is None:
            raise HushmeanError("auditing the web SDK needs Node.js 20 or later, as `node` on the PATH")
        self._node = node

    def sample(self, study: Study, round_number: int, value: float, count: int) -> Sample:
        """The answers of `count` devices. Each holds `value` in every column, or the label of that index."""
        held = {"summary": _summarise(study.spec, value)}
        return self._sample(self._bundle, study, round_number, held, count)

    def sample_metric(
        self, bundle: Path, study: Study, round_number: int, value: float, count: int
    ) -> Sample:
        """As `sample`, through the code that makes a metric's report. NaN is a user with no value."""
        spec = study.spec
        # A device counts a funnel's steps itself, so it cannot hold more than there are.
        tracked = min(value, len(spec.steps)) if spec.steps else _keep(spec, value)
        return self._sample(
            bundle, study, round_number, {"value": None if np.isnan(value) else tracked}, count
        )

    def _sample(
        self, bundle: Path, study: Study, round_number: int, held: Mapping[str, object], count: int
    ) -> Sample:
        job = {"study": study.model_dump(mode="json"), "round": round_number, "count": count, **held}
        answers = defaultdict(list)
        for line in self._run(bundle, json.dumps(job | {"bundle": bundle.as_uri()})).splitlines():
            part, _, output = line.partition(" ")
            answers[part].append(output)
        questions = list_questions(study, round_number)
        try:
            return {int(part): _read(questions[int(part)], outputs) for part, outputs in answers.items()}
        except (ValueError, IndexError):
            raise HushmeanError("the web SDK gave an answer that does not fit its question") from None

    def _run(self, bundle: Path, job: str) -> str:
        command = [self._node, str(_SCRIPT)]
        try:
            done = subprocess.run(
                command, input=job, capture_output=True, encoding="utf-8", timeout=_LONGEST_RUN_SECONDS
            )
        except subprocess.TimeoutExpired:
            raise HushmeanError(f"{bundle} did not finish in Node") from None
        if done.returncode:
            raise HushmeanError(f"{bundle} failed in Node: {done.stderr.strip()[:300]}")
        return done.stdout


def _summarise(spec: StudySpec, value: float) -> dict[str, object]:
    """As the web SDK stores it, for a user in the first group and in the middle of the design."""
    shape = {
        "columns": spec.columns and sorted(spec.columns),
        "group": spec.groups and spec.groups[0],
        "at": sum(spec.curve_range) / 2,
    }
    return {"shape": shape, "count": 1, "means": [value] * len(spec.names), "kept": _keep(spec, value)}


def _keep(spec: StudySpec, value: float) -> float | str:
    labels = spec.rules.labels(spec)
    return labels[int(value)] if 0 <= value < len(labels) else value


def _read(question: Question, outputs: Sequence[str]) -> Bools | Ints:
    shape = len(outputs), question.size
    if isinstance(question, ProjectionQuestion):
        return np.array(",".join(outputs).split(","), dtype=np.int64).reshape(shape) - WIRE_ZERO
    bits: Bools = np.frombuffer("".join(outputs).encode(), np.uint8).reshape(shape) == ord("1")
    return bits
