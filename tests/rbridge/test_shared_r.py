"""R is the user's too. The oracle is a process in which the user's own rpy2 started it."""

import json
import os
import sys

import pytest
from helpers import ON_YUCCA, output_of, python
from jupyter_client.manager import start_new_kernel

SELECT = """
import numpy as np, kdbridge as kb
points = np.random.default_rng(0).normal(size=(40, 2))
def select(): return [kb.select_bandwidth(points, name).matrix.tolist() for name in ("samse", "lscv")]
"""
PROFILE = """
cat("Welcome\\n")
options(digits = 3, OutDec = ",", scipen = -9, matprod = "internal")
options(defaultPackages = c(getOption("defaultPackages"), "splines"))
var <- nlm <- Hpi <- function(...) stop("the user's own")
.First <- function() greeted <<- TRUE
set.seed(5)
"""
STATE = """
r("before <- options(warn = 2, check.bounds = TRUE, warnPartialMatchArgs = TRUE, expressions = 30)")
second = select()
r("options(before)")
state = [list(r(code)) for code in (
    "sort(search())", "ls(globalenv(), all.names = TRUE)", ".libPaths()", "Sys.getlocale()", "runif(1)",
    "compiler::enableJIT(-1)", "Sys.getenv(c('R_HOME', 'R_LIBS_USER', 'R_PROFILE_USER', 'OWN'))",
    "vapply(options()[c('digits', 'OutDec', 'warn', 'matprod', 'expressions', 'pager')], toString, '')",
    "c(Sys.getenv('R_SESSION_TMPDIR') == tempdir(), nrow(iris))",
)]
state += [list(r("f <- tempfile(); png(f); plot(1:3); dev.off(); file.size(f) > 0"))]
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A user with settings that would spoil any result that met them."""
    folder = tmp_path_factory.mktemp("home")
    (folder / ".Rprofile").write_text(PROFILE)
    (folder / ".Renviron").write_text("OWN=yes\n")
    (folder / "tmp").mkdir()
    return folder


def as_user(home, code):
    """What the profile printed (rpy2 3.6 runs it twice), and the `answer` that the code leaves."""
    strict = "import json, warnings; warnings.simplefilter('error', UserWarning)"
    code = f"{strict}\n{code}\nprint(json.dumps(answer))"
    env = {**os.environ, "TMPDIR": str(home / "tmp"), "LC_ALL": "C.UTF-8"}
    done = python(code, cwd=home, env=env)
    assert done.returncode == 0, done.stderr
    assert not list((home / "tmp").iterdir())
    *printed, answer = done.stdout.splitlines()
    return set(printed), json.loads(answer)


@pytest.fixture(scope="module")
def own_state(home):
    return as_user(home, f"from rpy2.robjects import r\nselect = list{STATE}answer = state")


@pytest.fixture(scope="module")
def matrices():
    names = {}
    exec(SELECT, names)
    return names["select"]()


@pytest.mark.sampled
@pytest.mark.parametrize(
    "order",
    [
        "first = select(); from rpy2.robjects import r",
        "from rpy2.robjects import r; first = select()",
        "import rpy2.rinterface; first = select(); from rpy2.robjects import r",
    ],
)
def test_in_any_order_the_user_has_their_own_r_and_kdbridge_its_results(home, own_state, matrices, order):
    printed, (first, second, state) = as_user(home, f"{SELECT}{order}{STATE}answer = first, second, state")
    assert first == second == matrices
    assert (printed, state) == own_state
    assert printed == {"Welcome"} and "package:splines" in state[0] and state[-1] == [True]


def test_the_profile_is_not_read_for_kdbridge_alone(home, matrices):
    assert as_user(home, SELECT + "answer = select()") == (set(), matrices)


def test_r_may_call_python_that_calls_kdbridge(matrices):
    code = """
from rpy2 import rinterface, robjects
found = []
@rinterface.rternalize
def from_r():
    found.append(select())
    return 0
robjects.r("function(f) f()")(from_r)
with robjects.local_context():
    found.append(select())
print(found + [select()])
"""
    assert python(SELECT + code).stdout == f"{[matrices] * 3}\n"


def test_text_that_is_not_utf_8_in_the_environment_and_the_folders_name(tmp_path):
    latin = os.fsdecode(b"caf\xe9")
    (tmp_path / latin).mkdir()
    env = {
        **os.environ,
        "LC_ALL": "C.UTF-8",
        "NOTE": latin,
        latin: 'two\n"lines',
        "HOME": str(tmp_path / latin),
        "PATH": f"{os.environ['PATH']}:/{latin}",
    }
    printed = output_of(
        sys.executable, "-m", "kdbridge", "bandwidth", *ON_YUCCA, cwd=tmp_path / latin, env=env
    )
    assert "71.23" in printed


@pytest.mark.slow
@pytest.mark.parametrize(
    "order", [("select()", "%load_ext rpy2.ipython"), ("%load_ext rpy2.ipython", "select()")]
)
def test_r_magic_in_a_notebook(order, matrices):
    cells = [SELECT, *order, "%%R -o total\ntotal <- sum(iris$Sepal.Length); print(sd(1:3)); plot(1:3)"]
    cells += ["twice = %R 2 * 21", "print(np.round(total, 1), np.array(twice), select())"]
    manager, client = start_new_kernel()
    shown = []
    try:
        for cell in cells:
            reply = client.execute_interactive(
                cell, output_hook=lambda message: shown.append(message["content"]), timeout=120
            )
            assert reply["content"]["status"] == "ok", reply["content"]
    finally:
        client.stop_channels()
        manager.shutdown_kernel()
    assert any("image/png" in content.get("data", ()) for content in shown)
    text = "".join(content.get("text", "") for content in shown)
    assert "[1] 1\n" in text and f"[876.5] [42.] {matrices}" in text
