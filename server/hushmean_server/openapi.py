"""The parts of the OpenAPI document that FastAPI cannot see: bodies, problems and the devices' routes."""

from functools import cache
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from hushmean.metrics.declaration import MetricsFile
from hushmean.protocol.admin import EnrolmentRequest, ForecastRequest, Problem, TokenRequest
from hushmean.protocol.broadcast import CellQuestion
from hushmean.protocol.report import Batch, Results, Starts
from hushmean.protocol.spec import StudySpec
from hushmean_server.problems import MEDIA_TYPE

_REFERENCE = "#/components/schemas/{model}"
_MODELS = (
    *(Batch, Starts, Results, CellQuestion, Problem),
    *(StudySpec, MetricsFile, TokenRequest, EnrolmentRequest, ForecastRequest),
)


def _content(model: type[BaseModel], media_type: str = "application/json") -> dict[str, Any]:
    return {"content": {media_type: {"schema": {"$ref": _REFERENCE.format(model=model.__name__)}}}}


COMMON_RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "Refused. `detail` says why.", **_content(Problem, MEDIA_TYPE)},
    "503": {
        "description": "Not acknowledged. Send it again after Retry-After.",
        **_content(Problem, MEDIA_TYPE),
    },
}


def takes(model: type[BaseModel]) -> dict[str, Any]:
    return {"requestBody": {"required": True, **_content(model)}}


def complete_schema(api: FastAPI) -> None:
    generate = api.openapi

    @cache
    def schema() -> dict[str, Any]:
        document = generate()
        _, models = models_json_schema([(model, "validation") for model in _MODELS], ref_template=_REFERENCE)
        document["components"]["schemas"] |= models["$defs"]
        document["paths"]["/v1/studies/{name}/reports"] = {"post": _REPORTS_OPERATION}
        document["paths"]["/v1/studies/{name}/starts"] = {"post": _STARTS_OPERATION}
        document["paths"]["/v1/studies/{name}/cells/{cell}"] = {"get": _QUESTION_OPERATION}
        document["paths"]["/v1/studies/{name}"]["get"] = _STUDY_OPERATION
        document["paths"]["/v1/catalogue"] = {"get": _CATALOGUE_OPERATION}
        document["components"]["schemas"]["Catalogue"] = _CATALOGUE
        return document

    api.openapi = schema  # type: ignore[method-assign]


def _describe_reading(model: str) -> dict[str, Any]:
    content = {"application/json": {"schema": {"$ref": _REFERENCE.format(model=model)}}}
    found = {"200": {"description": "At most a second old.", "content": content}}
    return {
        "tags": ["studies"],
        "responses": {**found, "304": {"description": "Unchanged."}, **COMMON_RESPONSES},
    }


_NAME = {"name": "name", "in": "path", "required": True, "schema": {"type": "string"}}
_IF_NONE_MATCH = {"name": "if-none-match", "in": "header", "required": False, "schema": {"type": "string"}}
_CATALOGUE = {
    "title": "Catalogue",
    "type": "object",
    "required": ["studies", "closed"],
    "properties": {
        "studies": {"type": "array", "items": {"$ref": _REFERENCE.format(model="Study")}},
        "closed": {"type": "array", "items": {"type": "string"}},
    },
}
_CATALOGUE_OPERATION = {
    "operationId": "read_catalogue",
    "summary": "Read Catalogue",
    "description": "For anyone, and the same for all: each study that is not closed, and the others' names.",
    "parameters": [_IF_NONE_MATCH],
    **_describe_reading("Catalogue"),
}
_STUDY_OPERATION = {
    "operationId": "read_study_v1_studies__name__get",
    "summary": "Read Study",
    "description": "For anyone: the spec, the state and the broadcast.",
    "parameters": [_NAME, _IF_NONE_MATCH],
    **_describe_reading("Study"),
}
_REPORTS_OPERATION = {
    "operationId": "submit_reports",
    "tags": ["studies"],
    "summary": "Submit Reports",
    "description": "For devices. A result for each report, in order, sent once the reports are on disk.",
    "parameters": [_NAME],
    "responses": {"200": {"description": "Each report's result.", **_content(Results)}, **COMMON_RESPONSES},
    **takes(Batch),
}
_STARTS_OPERATION = {
    "operationId": "submit_starts",
    "tags": ["metrics"],
    "summary": "Submit Starts",
    "description": "For devices. A result for each start, in order, sent once the starts are on disk.",
    "parameters": [_NAME],
    "responses": {"200": {"description": "Each start's result.", **_content(Results)}, **COMMON_RESPONSES},
    **takes(Starts),
}
_QUESTION_OPERATION = {
    "operationId": "read_cell_question",
    "summary": "Read Cell Question",
    "description": "For devices. What to answer for a cell. 409 if too early, 410 once it has closed.",
    "parameters": [_NAME, {**_NAME, "name": "cell", "schema": {"type": "string", "format": "date"}}],
    **_describe_reading("CellQuestion"),
    "tags": ["metrics"],
}
