"""What the server is measured against: an empty FastAPI route, and one that only validates reports."""

from fastapi import FastAPI

from hushmean.protocol.report import Batch

app = FastAPI()


@app.get("/healthz")
async def check_liveness() -> None:
    return None


@app.post("/v1/studies/{name}/reports", response_model=None)
async def validate(name: str, batch: Batch) -> dict[str, list[dict[str, str]]]:
    return {"results": [{"status": "accepted"}]}
