import sqlite3
import sys
import threading
import zipfile
from contextlib import closing
from pathlib import Path

import httpx2
import psutil
import pytest

import helioform as hf
from helioform.service import store
from helioform.solvers.batch.pools import cores
from helioform.solvers.session import Session

JUNE = {"weather": "sample:greensboro", "start": "06-21"}


def edit(tmp_path, script):
    with closing(sqlite3.connect(tmp_path / "data" / "helioform.sqlite")) as database:
        database.executescript(script)


@pytest.mark.slow
def test_all_that_was_acknowledged_outlives_a_kill(server, epw, tmp_path):
    api, areas = server(), range(1, 1 + 48 * cores())  # more than the workers take at once
    upload = api.ok("POST", "/v1/weather", files={"file": epw.read_bytes()})
    finished = api.job(weather=upload["id"], stop="01-03")
    api.wait(finished)
    result, path, answers = api.ok("GET", f"{finished}/result"), api.simulation(weather=upload["id"]), []

    def body(i):
        return {"step": 600, "time": 600 * i, "inputs": {"T_in": 300 + i % 40}}

    answers += [api.ok("POST", f"{path}/advance", json=body(i)) for i in range(20)]
    study = api.job(sites=[upload["id"]], vary={"area": list(areas)}, rtol=1e-6)
    api.wait(study, lambda job: job["progress"] > 0)
    run = api.job(weather=upload["id"], rtol=1e-7)
    threading.Timer(0.02, api.process.kill).start()
    with pytest.raises(httpx2.TransportError):
        for i in range(20, 50_000):
            answers.append(api.ok("POST", f"{path}/advance", json=body(i)))
    api.process.wait()
    assert list((tmp_path / "data" / "results").glob("*.zarr")), "the comparison ended before the kill"

    api = server()
    answers += [api.ok("POST", f"{path}/advance", json=body(len(answers) + i)) for i in range(3)]
    session = Session("flat-plate", epw)
    expected = [session.advance(600, body(i)["inputs"])["T_out"] for i in range(len(answers))]
    assert [answer["outputs"]["T_out"] for answer in answers] == expected
    assert api.ok("GET", f"{path}/results")["outputs"]["T_out"] == expected
    assert api.ok("GET", f"/v1/weather/{upload['id']}") == upload
    assert api.ok("GET", f"{finished}/result") == result
    assert [api.wait(job)["status"] for job in (run, study)] == ["done", "done"]
    yields = api.ok("GET", f"{study}/result")["data_vars"]["annual_yield_kWh"]["data"][0]
    assert yields == pytest.approx([yields[0] * area for area in areas], rel=1e-3)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit another process's files")
def test_a_full_disk_gives_an_error_and_no_damage(server, epw, tmp_path):
    api = server()
    path, session = api.simulation(**JUNE), Session("flat-plate", **JUNE)
    api.advance(path, 40000)
    session.advance(40000)
    process, before = psutil.Process(api.process.pid), api.ok("GET", path)
    usual = process.rlimit(psutil.RLIMIT_FSIZE)
    process.rlimit(psutil.RLIMIT_FSIZE, (1, usual[1]))
    assert api.refusal("POST", f"{path}/advance", json={"step": 600, "inputs": {"T_in": 280}}) == (507, None)
    assert api.refusal("POST", f"{path}/snapshots") == (507, None)
    assert api.refusal("POST", "/v1/simulations", json={"model": "flat-plate"}) == (507, None)
    assert api.refusal("POST", "/v1/jobs", json={"model": "flat-plate", "stop": 60}) == (507, None)
    assert api.refusal("POST", "/v1/weather", content=epw.read_bytes()) == (507, None)
    assert api.refusal("GET", f"{path}/results?format=netcdf") == (507, None)
    assert api.ok("GET", path) == before
    assert list((tmp_path / "data" / "weather").iterdir()) == []
    process.rlimit(psutil.RLIMIT_FSIZE, usual)
    assert api.advance(path, 600)["outputs"] == session.advance(600)
    api.process.kill()
    api.process.wait()
    with closing(sqlite3.connect(tmp_path / "data" / "helioform.sqlite")) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert database.execute("SELECT count(*) FROM steps").fetchone() == (2,)


def test_a_full_database_loses_no_step(service, monkeypatch):
    settings = (*store._SETTINGS, "max_page_count=30")  # SQLite then answers as it does on a full disk
    monkeypatch.setattr(store, "_SETTINGS", settings)
    with service() as api:
        path, session = api.simulation(), Session("flat-plate")
        for _ in range(5000):
            if (response := api.post(f"{path}/advance", json={"step": 1})).status_code != 200:
                break
            assert response.json()["outputs"] == session.advance(1)
        assert (response.status_code, "full" in response.json()["error"]) == (507, True)
        assert api.ok("GET", path)["time"] == session.time
    monkeypatch.setattr(store, "_SETTINGS", settings[:-1])
    with service() as api:
        assert api.advance(path, 1)["outputs"] == session.advance(1)


def test_another_build_s_states_are_made_again_from_the_inputs(service, tmp_path):
    with service() as api:
        path, twin = (
            api.simulation(model="water-heater", **JUNE),
            api.simulation(model="water-heater", **JUNE),
        )
        for each in (path, twin):
            api.advance(each, 40000, occupancy=2)
            api.ok("POST", f"{each}/snapshots")
            api.advance(each, 5000, T_amb="5 degC")
            api.advance(each, 700, occupancy=None)
    edit(
        tmp_path,
        "".join(f"UPDATE {t} SET state = x'00' WHERE simulation = 1;" for t in ("heads", "snapshots")),
    )
    with service() as api:
        assert api.advance(path, 600) == api.advance(twin, 600)
        assert (
            api.ok("POST", f"{path}/restore")["inputs"]
            == api.ok("POST", f"{twin}/restore")["inputs"]
            == {"occupancy": 2}
        )
        assert api.advance(path, 600) == api.advance(twin, 600)


def test_a_data_folder_of_format_1_opens_whole(service, tmp_path):
    with zipfile.ZipFile(Path(__file__).parent.parent / "formats" / "service-1.zip") as archive:
        archive.extractall(tmp_path / "data")
    with service() as api:
        (entry,), (done, queued) = api.ok("GET", "/v1/simulations"), api.ok("GET", "/v1/jobs")
        path = f"/v1/simulations/{entry['id']}"
        state, history = api.ok("GET", path), api.ok("GET", f"{path}/results")
        assert api.ok("GET", f"/v1/weather/{state['weather']}")["rows"] == 48
        assert (state["time"], state["inputs"]) == (45000, {"T_in": 313.15, "m_flow": 0.02})
        assert history["time"] == [43200, 45000]
        assert api.ok("POST", f"{path}/restore")["time"] == 43200
        assert api.advance(path, 1800, m_flow=0.02)["outputs"]["T_out"] == pytest.approx(
            history["outputs"]["T_out"][1], abs=0.5
        )
        assert api.wait(f"/v1/jobs/{queued['id']}")["status"] == "done"
        old, new = (api.ok("GET", f"/v1/jobs/{job['id']}/result") for job in (done, queued))
        assert new["outputs"]["T_out"] == pytest.approx(old["outputs"]["T_out"], abs=0.5)


def test_a_folder_that_cannot_be_used_is_refused_untouched(service, tmp_path):
    with service(), pytest.raises(hf.InputError, match="Another service"):
        service()
    edit(tmp_path, "PRAGMA user_version = 2")
    with pytest.raises(hf.InputError, match="format 2, which needs a newer Helioform"):
        service()
    (tmp_path / "data" / "helioform.sqlite").write_text("notes " * 100)
    with pytest.raises(hf.InputError, match="not a database"):
        service()
    assert (tmp_path / "data" / "helioform.sqlite").read_text() == "notes " * 100


def test_files_that_are_not_the_service_s_are_left_alone(service, tmp_path):
    own = [tmp_path / "data" / "results" / name for name in ("mine.nc", "notes.txt")]
    own[0].parent.mkdir(parents=True)
    for file in own:
        file.write_text("kept")
    with service():
        assert [file.read_text() for file in own] == ["kept", "kept"]
