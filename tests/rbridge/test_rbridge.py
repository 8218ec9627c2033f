"""R's effect on the process. Each test needs a fresh interpreter."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from helpers import python

import kdbridge as kb
from kdbridge import rbridge

START = """
import numpy as np, kdbridge as kb
points = np.random.default_rng(0).normal(size=(40, 2))
def select(_=None): return kb.select_bandwidth(points).matrix.tolist()
"""


def test_r_leaves_the_process_as_it_was(tmp_path):
    code = """
import locale, os, signal, subprocess
state = lambda: (dict(os.environ), sorted(subprocess.check_output("env").splitlines()), os.getcwd(),
                 locale.setlocale(locale.LC_ALL), signal.getsignal(signal.SIGINT))
before = state(); select(); assert state() == before
"""
    done = python(START + code, cwd=tmp_path, env={**os.environ, "TMPDIR": str(tmp_path)})
    assert (done.returncode, done.stdout, done.stderr, list(tmp_path.iterdir())) == (0, "", "", [])


@pytest.mark.slow
def test_many_threads_with_the_first_call_from_a_worker():
    code = """
from concurrent.futures import ThreadPoolExecutor
found = list(ThreadPoolExecutor(8).map(select, range(24)))
assert found == [select()] * 24
"""
    done = python(START + code)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.slow
def test_spawned_children_work_and_forked_ones_fail_clearly():
    code = """
import multiprocessing
own = select()
with multiprocessing.get_context("spawn").Pool(1) as pool:
    assert pool.apply(kb.select_bandwidth, [points]).matrix.tolist() == own
with multiprocessing.get_context("fork").Pool(1) as pool:
    try: pool.apply(select)
    except kb.RError as error: print(error)
"""
    assert "forked after R started" in python(START + code).stdout


@pytest.mark.slow
def test_ctrl_c_stops_a_long_selection_and_r_still_works():
    code = """
select(); print("ready", flush=True)
try: kb.select_bandwidth(np.random.default_rng(0).normal(size=(9000, 2)), binned=False)
except KeyboardInterrupt: print("stopped", len(select()))
"""
    restore = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    with subprocess.Popen(
        [sys.executable, "-c", restore + START + code], stdout=subprocess.PIPE, text=True
    ) as child:
        assert child.stdout.readline() == "ready\n"
        time.sleep(1)
        child.send_signal(signal.SIGINT)
        try:
            assert child.communicate(timeout=40)[0] == "stopped 2\n"
        finally:
            child.kill()


def test_conditions_in_r_become_python_ones():
    with pytest.raises(kb.RError, match="leading minor of order 1 is not positive"):
        rbridge.call("select_bandwidth", x=np.ones((5, 2)), selector="Hpi")
    repeats = np.random.default_rng(0).normal(size=(15, 2)).repeat(2, axis=0)
    with pytest.warns(kb.KdbridgeWarning) as caught:
        kb.select_bandwidth(repeats, "lscv")
    assert any(str(warning.message).startswith("R: Data contain duplicated") for warning in caught)


@pytest.mark.slow
def test_without_r_the_error_says_what_to_install_and_native_still_works():
    absent = {**os.environ, "R_HOME": "/nonexistent"}

    def command(*arguments):
        return python(
            f"from kdbridge.cli import main; main({list(arguments)})",
            env=absent,
            input="x,y\n0,0\n1,3\n4,1\n2,2\n",
        )

    failed = command("map", "-", "--units", "km")
    assert failed.returncode == 3 and "r-cran-ks" in failed.stderr and "--engine native" in failed.stderr
    assert "Traceback" not in failed.stderr
    assert command("map", "-", "--units", "km", "--engine", "native").returncode == 0
    doctor = command("doctor", "--json")
    assert doctor.returncode == 3
    assert [
        row["component"] for row in json.loads(doctor.stdout)["components"] if row["status"] == "MISSING"
    ] == ["R", "ks"]


def test_doctor_passes_here(cli):
    assert "agrees with the native engine" in cli("doctor").out
