"""Run nbgrader's own command, each time in a new process that need not import it again."""

import multiprocessing
import os
import sys

from nbgrader.apps.nbgraderapp import main

FORKS = "forkserver" in multiprocessing.get_all_start_methods()
PROCESSES = multiprocessing.get_context("forkserver" if FORKS else "spawn")
PROCESSES.set_forkserver_preload([__name__])


def nbgrader(folder, *words):
    log = folder / "nbgrader.log"
    process = PROCESSES.Process(target=_run, args=(folder, words, log))
    process.start()
    process.join()
    assert process.exitcode == 0, log.read_text(encoding="utf-8")


def _run(folder, words, log):
    os.chdir(folder)
    os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), sys.stderr.fileno())
    sys.argv = ["nbgrader", *words]
    main()
