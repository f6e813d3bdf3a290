"""Run a Jupyter or Voila server on loopback, away from the user's own settings."""

import os
import re
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PATIENCE = 120  # seconds: a limit for a busy machine, never a measure of speed
ADDRESS = re.compile(r"is running at:\s.*?(http://\S+)\s", re.DOTALL)


@contextmanager
def serving(
    folder: Path,
    *words: str,
    python: str | Path = sys.executable,
    module: str = "mpo_teach",
    **variables: str,
) -> Iterator[str]:
    """Run a module in a folder, and yield the address that it prints. Options follow `words`."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    homes = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = os.environ | variables | {name: str(folder / name) for name in homes}
    command = [python, "-m", module, *words, "--no-browser", f"--port={port}"]
    log = folder / "server.log"
    with (
        log.open("wb") as file,
        subprocess.Popen(command, cwd=folder, env=environment, stdout=file, stderr=file) as server,
    ):
        try:
            deadline = time.monotonic() + PATIENCE
            while not (found := ADDRESS.search(said := log.read_text("utf-8", "replace"))):
                assert server.poll() is None and time.monotonic() < deadline, said
                time.sleep(0.1)
            yield found[1]
        finally:
            server.terminate()
            try:
                server.wait(30)
            except subprocess.TimeoutExpired:
                server.kill()
