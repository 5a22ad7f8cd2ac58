"""A step over HTTP and WebSocket, beside /healthz, and fifty clients at once: python benchmarks/service.py [SECONDS]

The service is a process of its own on loopback, with a temporary data folder. The three kinds of call take turns in
a shuffled order, so that a busy machine, or what the last call left to do, slows all alike. The clients are bare
sockets, so that little of each time is their own.
"""

import asyncio
import http.client
import json
import random
import re
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time

import psutil

from helioform.service import Client
from helioform.solvers.session import Session

JUNE = {"weather": "sample:greensboro", "start": "06-01"}
MODELS = {"flat-plate": ("T_in", 300.0), "trough": ("T_in", 450.0), "water-heater": ("T_room", 285.0)}
STEPS, CLIENTS = 3000, 50
UPGRADE = (
    "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n"
    f"Sec-WebSocket-Key: {'A' * 22}==\r\n"
)


def connect(port):
    connection = socket.create_connection(("127.0.0.1", port))
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def message(path, body=""):
    head = f"{'POST' if body else 'GET'} {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\n"
    return f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode()


def answer_to(connection, end):
    answer = b""
    while not answer.endswith(end):
        answer += connection.recv(65536) or sys.exit("The service hung up.")
    return answer


def by_http(connection, path, body=""):
    connection.sendall(message(path, body))
    answer = answer_to(connection, b"}")
    assert answer.startswith(b"HTTP/1.1 200"), answer


def stream(port, path):
    connection = connect(port)
    connection.sendall(f"GET {path} HTTP/1.1\r\nHost: 127.0.0.1\r\n{UPGRADE}\r\n".encode())
    assert answer_to(connection, b"\r\n\r\n").startswith(b"HTTP/1.1 101")
    return connection


def by_stream(connection, body):
    """One text frame of under 126 bytes, with a mask of zeros (RFC 6455, section 5.2)."""
    connection.sendall(bytes([0x81, 0x80 | len(body), 0, 0, 0, 0]) + body.encode())
    assert b"outputs" in answer_to(connection, b"}")


def timed(call, *arguments):
    began = time.perf_counter()
    call(*arguments)
    return 1000 * (time.perf_counter() - began)


def latency(client, port):
    print("Median ms for a step of 60 s with a new input:  /healthz  HTTP  ratio  WebSocket  ratio")
    for model, (name, least) in MODELS.items():
        one, other = (f"/v1/simulations/{client.create(model, **JUNE).id}" for _ in range(2))
        connection, streaming, times = connect(port), stream(port, f"{other}/stream"), ([], [], [])
        for i in range(STEPS):
            body = json.dumps({"step": 60, "inputs": {name: least + i % 20 / 4}})
            calls = (
                (by_http, connection, "/healthz"),
                (by_http, connection, f"{one}/advance", body),
                (by_stream, streaming, body),
            )
            for kind in random.sample(range(3), 3):
                times[kind].append(timed(*calls[kind]))
        health, posted, streamed = map(statistics.median, times)
        by_post = f"{posted:5.3f}  {posted / health:5.2f}"
        print(f"{model:>46}  {health:8.3f} {by_post}  {streamed:9.3f}  {streamed / health:5.2f}")


def slider(port):
    connection = http.client.HTTPConnection("127.0.0.1", port)

    def year(model, albedo):
        name = "collector.albedo" if model == "water-heater" else "albedo"
        body = {"model": model, "weather": JUNE["weather"], "parameters": {name: albedo}}
        connection.request("POST", "/page/year", json.dumps(body))
        assert b"summary" in connection.getresponse().read()

    medians = {model: statistics.median(timed(year, model, i / 20) for i in range(7)) for model in MODELS}
    print("The page's year, in ms:", ", ".join(f"{model} {ms:.0f}" for model, ms in medians.items()))


def during_a_build(client, url, port):
    path, connection, times = f"/v1/simulations/{client.create('flat-plate').id}/advance", connect(port), []
    build = threading.Thread(target=Client(url).create, args=["multi-trough"])
    build.start()
    while build.is_alive() and len(times) < 20_000:
        times.append(timed(by_http, connection, path, '{"step": 60}'))
        time.sleep(0.005)
    build.join()
    print(
        f"While multi-trough is built: median {statistics.median(times):.1f} ms, longest {max(times):.0f} ms"
    )


async def crowd(client, port, process, seconds):
    async def drive(number, name):
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        steps = 0
        while time.monotonic() < end:
            body = json.dumps({"step": 60, "time": 60 * steps, "inputs": {"T_in": 290 + number + steps % 7}})
            writer.write(message(f"/v1/simulations/{name}/advance", body))
            head = await reader.readuntil(b"\r\n\r\n")
            assert head.startswith(b"HTTP/1.1 200"), head
            answer = await reader.readexactly(int(re.search(rb"content-length: (\d+)", head)[1]))
            steps += 1
        writer.close()
        return steps, json.loads(answer)["outputs"]

    async def memory():
        sizes = []
        for _ in range(4):
            await asyncio.sleep(seconds / 4)
            sizes.append(f"{process.memory_info().rss / 2**20:.0f}")
        return sizes

    def alone(number, steps):
        session = Session("flat-plate", parameters={"area": 1 + number})
        return [session.advance(60.0, {"T_in": 290.0 + number + i % 7}) for i in range(steps)][-1]

    names = [client.create("flat-plate", parameters={"area": 1 + number}).id for number in range(CLIENTS)]
    end = time.monotonic() + seconds
    sizes, *ends = await asyncio.gather(memory(), *(drive(*pair) for pair in enumerate(names)))
    wrong = sum(outputs != alone(number, steps) for number, (steps, outputs) in enumerate(ends))
    total = sum(steps for steps, _ in ends)
    print(f"{CLIENTS} clients for {seconds:g} s: {total:,} steps, {total / seconds:,.0f} a second, no error")
    print(f"Final states that differ from a run alone: {wrong}. MiB after each quarter: {', '.join(sizes)}")


def main():
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as data:
        command = [sys.executable, "-m", "helioform", "serve", "--port", "0", "--data", data]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as service:
            try:
                url, port = re.search(r"(http://127\.0\.0\.1:(\d+))", service.stdout.readline()).groups()
                client, seconds = Client(url), float(sys.argv[1]) if sys.argv[1:] else 60
                latency(client, int(port))
                slider(int(port))
                if seconds:
                    during_a_build(client, url, int(port))
                    asyncio.run(crowd(client, int(port), psutil.Process(service.pid), seconds))
            finally:
                service.terminate()


if __name__ == "__main__":
    main()
