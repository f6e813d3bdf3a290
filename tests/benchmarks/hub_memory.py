"""Measure what a class costs a JupyterHub: ten students run one chapter at the same moment.

Usage, on Linux: python -m tests.benchmarks.hub_memory 08-multi-period-frontier.ipynb
It needs `jupyterhub` (from pip) and `configurable-http-proxy` (from npm) on the PATH. The hub
listens on loopback, lets nobody log in, and is driven by a token.
"""

import json
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil
import requests
import websocket
from jupyter_client.session import Session

STUDENTS = [f"student{i}" for i in range(10)]
TOKEN = secrets.token_hex(16)
HEADERS = {"Authorization": f"token {TOKEN}"}
# The settings that book/reference/running.md gives to an instructor
START = 'mpo-teach copy --student ~/mpo-book; exec jupyterhub-singleuser "$@"'
SPAWNER = {
    "cmd": ["sh", "-c", START, "sh"],
    "default_url": "/lab/tree/mpo-book/00-welcome.ipynb",
    "http_timeout": 120,
    "environment": {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
}


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"http://127.0.0.1:{server.getsockname()[1]}"


def ask(method, address, **options):
    reply = requests.request(method, address, headers=HEADERS, timeout=300, **options)
    reply.raise_for_status()
    return reply.json() if reply.content else None


def wait_for(address, is_ready):
    for _ in range(300):
        with suppress(requests.RequestException):
            if is_ready(ask("GET", address)):
                return
        time.sleep(1)
    raise TimeoutError(f"{address} never became ready. See the hub's log above.")


@contextmanager
def local_hub(folder):
    address, scopes = free_address(), ["admin:users", "admin:servers", "access:servers"]
    settings = {
        "JupyterHub": {
            "bind_url": address,
            "hub_bind_url": free_address(),
            "authenticator_class": "null",
            "spawner_class": "simple",
            "log_level": "WARN",
            "services": [{"name": "class", "api_token": TOKEN}],
            "load_roles": [{"name": "class", "services": ["class"], "scopes": scopes}],
        },
        "ConfigurableHTTPProxy": {"api_url": free_address()},
        "Spawner": SPAWNER | {"args": ["--allow-root", "--log-level=WARN"]},
        "SimpleLocalProcessSpawner": {"home_dir_template": f"{folder}/{{username}}"},
    }
    Path(folder, "hub.json").write_text(json.dumps(settings), encoding="utf-8")
    with subprocess.Popen(["jupyterhub", "--config=hub.json"], cwd=folder) as hub:
        try:
            wait_for(f"{address}/hub/api/", bool)
            yield address, psutil.Process(hub.pid)
        finally:
            hub.terminate()


def run_chapter(server, chapter):
    """Run a student's own copy in a new kernel, and leave the kernel alive."""
    cells = ask("GET", f"{server}/api/contents/mpo-book/{chapter}")["content"]["cells"]
    kernel = ask("POST", f"{server}/api/kernels", json={"path": "mpo-book"})["id"]
    channels = f"ws{server.removeprefix('http')}/api/kernels/{kernel}/channels"
    with closing(websocket.create_connection(channels, header=HEADERS, timeout=600)) as line:
        for code in (cell["source"] for cell in cells if cell["cell_type"] == "code"):
            request = Session().msg("execute_request", {"code": code, "silent": False})
            line.send(json.dumps(request | {"channel": "shell"}, default=str))
            reply = {}
            while reply.get("msg_type") != "execute_reply":
                frame = line.recv()  # an explorer's picture arrives as bytes
                reply = json.loads(frame) if isinstance(frame, str) else {}
            assert reply["content"]["status"] == "ok", reply["content"]


def megabytes(hub):
    """Return the memory of the hub and all that it started: shared pages once, and in each."""
    used = [process.memory_full_info() for process in (hub, *hub.children(recursive=True))]
    return sum(each.pss for each in used) / 1e6, sum(each.rss for each in used) / 1e6


def main(chapter):
    with tempfile.TemporaryDirectory() as folder, local_hub(folder) as (address, hub):
        alone = megabytes(hub)
        for name in STUDENTS:
            user = f"{address}/hub/api/users/{name}"
            ask("POST", user)
            ask("POST", f"{user}/server")
            wait_for(user, lambda model: model["server"])
        idle, samples, start = megabytes(hub), [], time.monotonic()
        with ThreadPoolExecutor(len(STUDENTS)) as pool:
            runs = [pool.submit(run_chapter, f"{address}/user/{s}", chapter) for s in STUDENTS]
            while not all(run.done() for run in runs):
                time.sleep(1)
                with suppress(psutil.Error):  # a short-lived process ended while being read
                    samples.append(megabytes(hub))
            for run in runs:
                run.result()
        seconds = time.monotonic() - start
    print(f"{len(STUDENTS)} students ran {chapter} in {seconds:.0f} s")
    print(f"The hub and its proxy: {alone[0]:.0f} MB")
    for label, used in {"logged in": idle, "at the peak": max(samples)}.items():
        pss, rss = ((used[i] - alone[i]) / len(STUDENTS) for i in (0, 1))
        print(f"Each student, {label}: {pss:.0f} MB (PSS), {rss:.0f} MB (RSS)")


if __name__ == "__main__":
    main(*sys.argv[1:])
