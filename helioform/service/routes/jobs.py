"""`/v1/jobs`."""

from typing import Any

from fastapi import FastAPI, Response

from helioform.service import formats, schemas
from helioform.service.routes import RESULTS, ChosenFormat, Service


def add(app: FastAPI, service: Service) -> None:
    jobs, threads = service.jobs, service.threads

    @app.post("/v1/jobs", status_code=201, response_model=schemas.Job)
    async def submit_job(request: schemas.JobRequest) -> Any:
        """Queue a run, or with `sites` a comparison."""
        return await threads.build(jobs.submit, request)

    @app.get("/v1/jobs", response_model=list[schemas.Job])
    async def list_jobs() -> Any:
        return await threads.run(jobs.listed)

    @app.get("/v1/jobs/{id}", response_model=schemas.Job)
    async def get_job(id: str) -> Any:
        return await threads.run(jobs.status, id)

    @app.get("/v1/jobs/{id}/result", response_model=schemas.Run | schemas.Comparison, responses=RESULTS)
    async def get_job_result(id: str, format: ChosenFormat, names: str | None = None) -> Response:
        """`names` picks variables, with commas between."""
        return await threads.run(formats.respond, await threads.run(jobs.result, id), format, names)

    @app.delete("/v1/jobs/{id}", status_code=204)
    async def delete_job(id: str) -> None:
        """Cancel a job that is unfinished. Remove any other, with its result."""
        await threads.run(jobs.delete, id)
