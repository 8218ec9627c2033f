"""What the benchmarks share. Every speed is a ratio to a peer that is timed in the same run."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared" / "data"
_PRINT_PEAK = "print(next(line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line))"
missed = []


def clustered(count, seed=0):
    """Forty clusters on a plain about 1,500 km across, like the largest published field on Venus."""
    rng = np.random.default_rng(seed)
    centres, spreads = rng.normal(0, (300, 200), (40, 2)), rng.uniform(15, 70, (40, 1))
    member = rng.integers(40, size=count)
    return centres[member] + spreads[member] * rng.normal(size=(count, 2))


def best(action, repeats=5):
    """The least of several times, in seconds. Quick work gets two seconds, to outlast a busy spell."""
    times = []
    while len(times) < repeats or (repeats > 1 and sum(times) < 2):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def best_in_turn(*actions, repeats=5):
    """The least time of each. They take turns, so that a busy spell of the machine falls on all alike."""
    return np.min([[best(action, 1) for action in actions] for _ in range(repeats)], axis=0)


def write_points(path, points, **columns):
    table, header = np.column_stack([points, *columns.values()]), ",".join(["x", "y", *columns])
    np.savetxt(path, table, "%.9g", ",", header=header, comments="")
    return path


def command(*words, may_refuse=False):
    """Run kdbridge anew. Gives the seconds, the peak memory in MB, and whether it did the work."""
    # The process reports its own peak, since the one that its parent is told starts at the parent's.
    code = f"from kdbridge.cli import main\ntry: main()\nfinally: {_PRINT_PEAK}"
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", code, *map(str, words)], capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if done.returncode and not (may_refuse and done.returncode == 2 and "limit" in done.stderr):
        raise RuntimeError(done.stderr)
    return seconds, int(done.stdout.split()[-1]) * 1024 / 1e6, not done.returncode


def in_r(setup, timed, result="NULL", repeats=3, **arrays):
    """The least time of an expression, without R's start or the transfer, and the numbers of `result`."""
    with tempfile.TemporaryDirectory() as folder:
        lines = []
        for name, array in arrays.items():
            np.asarray(array, dtype=float).T.tofile(Path(folder, name))
            lines.append(
                f"{name} <- drop(matrix(readBin('{name}', 'double', {np.size(array)}), {len(array)}))"
            )
        lines += [
            f"suppressMessages({{{setup}}}); times <- c()",
            f"while (length(times) < {repeats} || ({repeats} > 1 && sum(times) < 2))",
            f"  times <- c(times, system.time(out <- {{{timed}}})[['elapsed']])",
            f"writeBin(c(min(times), as.double({result})), 'answer')",
        ]
        subprocess.run(["Rscript", "-e", "\n".join(lines)], cwd=folder, check=True, capture_output=True)
        seconds, *values = np.fromfile(Path(folder, "answer"))
    return seconds, np.array(values)


def peak_mb(code):
    """The peak resident memory of a new process that runs the code, interpreter and libraries included."""
    start = "import numpy as np, kdbridge as kb; from measure import *\n"
    command = [sys.executable, "-W", "ignore", "-c", f"{start}{code}\n{_PRINT_PEAK}"]
    return int(subprocess.check_output(command, cwd=Path(__file__).parent).split()[-1]) * 1024 / 1e6


def report(what, value, *, least=None, most=None, unit="×", detail=""):
    met = (least is None or value >= least) and (most is None or value <= most)
    target = f"≥ {least:,}{unit}" if least is not None else f"≤ {most:,}{unit}"
    target = target if least is None or most is None else f"{least:,} to {most:,}{unit}"
    shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(f"| {what} | {shown}{unit}{'' if met else ' MISSED'} | {target} | {detail} |", flush=True)
    missed.extend([] if met else [what])


def faster(what, ours, theirs, least, detail=""):
    report(
        what,
        theirs / ours,
        least=least,
        detail=f"{ours:.3g} s against {theirs:.3g} s{detail and '; '}{detail}",
    )
