"""The routes are kept for good, and answer whatever is sent without failing."""

import json

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from helioform.models.catalog import LIBRARY

ROUTES = {
    "/healthz": "get",
    "/v1/limits": "get",
    "/v1/models": "get",
    "/v1/models/{name}": "get",
    "/v1/weather": "get post",
    "/v1/weather/{id}": "delete get",
    "/v1/simulations": "get post",
    "/v1/simulations/{id}": "delete get",
    "/v1/simulations/{id}/advance": "post",
    "/v1/simulations/{id}/results": "get",
    "/v1/simulations/{id}/forecast": "get",
    "/v1/simulations/{id}/snapshots": "post",
    "/v1/simulations/{id}/snapshots/{snapshot}": "delete",
    "/v1/simulations/{id}/restore": "post",
    "/v1/jobs": "get post",
    "/v1/jobs/{id}": "delete get",
    "/v1/jobs/{id}/result": "get",
    "/v1/exports": "post",
}
FIELDS = {
    "SimulationRequest": "model case parameters weather start outputs repeat rtol",
    "JobRequest": "model case parameters weather kind inputs outputs rtol start stop step sites vary resolution",
    "ExportRequest": "model case parameters weather format fmi host platforms",
    "Advance": "step inputs time",
    "Restore": "snapshot",
    "Step": "time outputs",
    "Job": "id kind status progress error field",
    "Problem": "error field limit time",
}


def test_the_routes_and_fields_stay(api):
    document = api.ok("GET", "/openapi.json")
    assert {path: " ".join(sorted(methods)) for path, methods in document["paths"].items()} == ROUTES
    schemas = document["components"]["schemas"]
    assert {name: " ".join(schemas[name]["properties"]) for name in FIELDS} == FIELDS
    assert api.refusal("PUT", "/v1/models") == (405, None)


def test_models_are_listed_and_described(api):
    assert [model["name"] for model in api.ok("GET", "/v1/models")] == list(LIBRARY)
    model = api.ok("GET", "/v1/models/flat-plate")
    assert {"T_in": "K", "m_flow": "kg/s"}.items() <= {
        entry["name"]: entry["unit"] for entry in model["inputs"]
    }.items()
    assert model["diagram"].startswith("<svg") and model["equations"]


def test_any_value_for_a_real_name_is_taken_or_refused(api):
    leaves = (
        st.none()
        | st.booleans()
        | st.integers()
        | st.floats(allow_nan=False, allow_infinity=False)
        | st.text(max_size=8)
    )
    leaves |= st.sampled_from(
        ["latitude", "1e999", "9999-12-31", "13-45", "5 degC", "{", "[1]", "\ud800", 10**400]
    )
    keys = st.sampled_from(["cp", "rho", "model", "angles_deg", "values", "area"])
    values = st.recursive(
        leaves,
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=2),
        max_leaves=4,
    )
    names = st.sampled_from(
        ["area", "tilt", "T_in", "T_amb", "latitude", "fluid", "mounting", "certificate", "iam", "source"]
    )
    path = api.simulation(weather="sample:miami")

    @settings(max_examples=80)
    @given(names, values)
    def check(name, value):
        request = {"model": "flat-plate", "weather": "sample:miami"}
        for route, body in (
            ("/page/description", request | {"parameters": {name: value}}),
            ("/v1/exports", request | {"format": "case", "parameters": {name: value}}),
            ("/v1/simulations", request | {"start": value}),
            (f"{path}/advance", {"step": 60, "inputs": {name: value}}),
            (f"{path}/advance", {"step": value}),
        ):
            assert api.post(route, content=json.dumps(body)).status_code in (200, 201, 400, 422)

    check()


@pytest.mark.slow
def test_schemathesis_finds_no_failure(server):
    import schemathesis
    from schemathesis.checks import not_a_server_error
    from schemathesis.specs.openapi.checks import (
        content_type_conformance,
        response_schema_conformance,
        status_code_conformance,
    )

    api = server("--limit", "queued_jobs=2")
    checks = [
        not_a_server_error,
        status_code_conformance,
        content_type_conformance,
        response_schema_conformance,
    ]
    job, simulation = api.job(stop=600), api.simulation(weather="sample:miami")
    api.wait(job)
    api.advance(simulation, 600)
    api.ok("POST", f"{simulation}/snapshots")
    real, statuses = {path.split("/")[2]: path.split("/")[3] for path in (job, simulation)}, set()

    def fuzz(operation):
        @settings(max_examples=25, phases=[Phase.generate])
        @given(
            st.one_of([operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode]),
            st.integers(0, 3),
        )
        def check(case, dice):
            # Left to chance, no request would name a model or an id that exists.
            if dice and "{id}" in case.path and case.method != "DELETE":
                case.path_parameters["id"] = real.get(case.path.split("/")[2], "x")
            if (
                dice
                and isinstance(case.body, dict)
                and case.path in ("/v1/simulations", "/v1/jobs", "/v1/exports")
            ):
                case.body |= {"model": "flat-plate", "case": None, "weather": "sample:miami"}
            statuses.add(case.call_and_validate(checks=checks, timeout=300).status_code)

        check()

    for found in schemathesis.openapi.from_url(f"{api.url}/openapi.json").get_all_operations():
        fuzz(found.ok())
    assert {200, 201, 404, 422} <= statuses
