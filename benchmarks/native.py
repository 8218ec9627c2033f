"""The native bandwidth selectors."""

from functools import partial

from measure import SHARED, best, clustered, faster, in_r, peak_mb, report

import kdbridge as kb

CALLS = {"samse": "Hpi(x, nstage=2, pilot='samse', pre='sphere', ", "scv": "Hscv(x, "}


def run():
    def ours(points, selector, repeats=7):
        return best(partial(kb.select_bandwidth, points, selector, engine="native"), repeats)

    def theirs(points, selector, binned):
        return in_r(
            "library(ks)", f"{CALLS[selector]}binned={binned}, optim.fun='nlm')", repeats=2, x=points
        )[0]

    for selector, least in (("samse", 8), ("scv", 40)):
        name = selector.upper()
        if SHARED.is_dir():
            tharsis = kb.read_catalog(SHARED / "tharsis_vents.tsv", body="mars").points
            faster(
                f"{name} on Tharsis: faster than unbinned ks",
                ours(tharsis, selector),
                theirs(tharsis, selector, "FALSE"),
                150,
            )
        times = [ours(clustered(10_225 * 10**power), selector, 7 - 2 * power) for power in range(3)]
        faster(
            f"{name}, 10,225 points: faster than binned ks",
            times[0],
            theirs(clustered(10_225), selector, "TRUE"),
            least,
        )
        growth = max(times[1] / times[0], times[2] / times[1])
        report(
            f"{name}: time for ten times the points, up to a million",
            growth,
            most=15,
            detail=", ".join(f"{t:.2g} s" for t in times),
        )
        code = f"p = clustered(10**6); p[:5] *= 3000; kb.select_bandwidth(p, '{selector}', engine='native')"
        report(
            f"{name}: peak memory, a million points with far outliers", peak_mb(code), most=1000, unit=" MB"
        )
