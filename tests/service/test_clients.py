"""A real process on loopback, called as the manual says, and by many at once."""

import json
import re
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import fmpy
import psutil
import pytest
from websockets.sync.client import connect

import helioform as hf
from helioform.service import Client, ServiceError
from helioform.solvers.session import Session

pytestmark = pytest.mark.slow
MANUAL = Path(__file__).parents[2] / "docs" / "service.md"


def test_the_manual_s_examples_run(server, epw, tmp_path, monkeypatch, capsys):
    api = server()
    monkeypatch.chdir(tmp_path)
    shutil.copy(epw, "site.epw")
    text = MANUAL.read_text("utf-8").replace("127.0.0.1:8000", api.url.removeprefix("http://"))
    blocks = re.findall(r"<!-- not run: needs a running service -->\n```(\w+)\n(.*?)```", text, re.S)
    script = "".join(body for kind, body in blocks if kind == "sh")
    strict = 'curl() { command curl --fail-with-body "$@"; }\n'
    done = subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", strict + script], capture_output=True, text=True, timeout=280
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert fmpy.read_model_description("collector.fmu").fmiVersion == "2.0"
    assert "yield_kWh" in Path("cities.csv").read_text("utf-8")
    exec("".join(body for kind, body in blocks if kind == "python"), {})
    assert "outputs" in capsys.readouterr().out


def test_the_client_carries_on_across_a_restart(server, tmp_path):
    api = server("--token", "secret")
    with pytest.raises(ServiceError) as refused, Client(api.url) as client:
        client.create("flat-plate")
    assert refused.value.status == 401
    hf.save_case(tmp_path / "case.toml", "flat-plate", {"area": 5})
    with Client(api.url, token="secret") as client:
        simulation, session = client.create(tmp_path / "case.toml"), Session(tmp_path / "case.toml")
        assert simulation.advance(60) == session.advance(60)
        with pytest.raises(ServiceError, match="degC") as refused:
            simulation.advance(60, {"T_in": 60})
        assert refused.value.field == "T_in"
        api.process.terminate()
        api.process.wait(60)
        with pytest.raises(ServiceError, match="does not answer"):
            simulation.advance(60)
    with Client(server().url) as client:
        assert client.simulation(simulation.id).advance(60) == session.advance(60)


def test_fifty_clients_keep_their_own_states(server):
    """benchmarks/service.py does this for a whole minute."""
    api = server("--limit", "loaded=40")

    def drive(number):
        with Client(api.url) as client:
            simulation = client.create("flat-plate", parameters={"area": 1 + number})
            inputs, end = [], time.monotonic() + 8
            with connect(
                f"ws{api.url[4:]}/v1/simulations/{simulation.id}/stream", proxy=None, open_timeout=120
            ) as socket:
                while len(inputs) < 20 or (time.monotonic() < end and len(inputs) < 1000):
                    inputs.append({"T_in": 290.0 + number + len(inputs) % 7})
                    if number % 2:
                        last = simulation.advance(60, inputs[-1])
                    else:
                        socket.send(json.dumps({"step": 60, "inputs": inputs[-1]}))
                        last = json.loads(socket.recv())["outputs"]
        return inputs, last

    api.advance(api.simulation(), 60)
    process = psutil.Process(api.process.pid)
    before = process.memory_info().rss
    with ThreadPoolExecutor(50) as pool:
        ends = list(pool.map(drive, range(50)))
    assert process.memory_info().rss - before < 50 * 2**20
    for number, (inputs, last) in enumerate(ends):
        session = Session("flat-plate", parameters={"area": 1 + number})
        assert [session.advance(60, given) for given in inputs][-1] == last
