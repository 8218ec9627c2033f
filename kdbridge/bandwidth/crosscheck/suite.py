"""The cases with ks's answers, which can be saved and used where there is no R."""

import json
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from kdbridge import rbridge
from kdbridge.bandwidth import ks, native
from kdbridge.bandwidth.crosscheck.cases import named_cases, probes
from kdbridge.bandwidth.crosscheck.steps import as_lines, reference_steps
from kdbridge.bandwidth.matrix import checked_matrix, matrix_power
from kdbridge.catalog.model import Points
from kdbridge.errors import InputError, RError, named_warnings, require_choice
from kdbridge.files import PathLike, local_file, staged
from kdbridge.progress import progress
from kdbridge.units import Array, as_points, whole
from kdbridge.versions import VERSION

SELECTORS = ("samse", "scv", "samse-symmetric")
FORMAT = 1
KS_VARIANTS: dict[str, dict[str, Any]] = {
    "one-stage": {"stages": 1},
    "scaling": {"pre": "scale"},
    "binning": {"binned": True},
    "diagonal": {"diagonal": True},
}


@dataclass(eq=False)
class Case:
    """`variants` are what known mistakes would give. They and `steps` are worked out only when needed."""

    points: Array
    matrix: Array
    seconds: float
    variants: dict[str, Array] | None = None
    steps: dict[str, Array] | None = None


@dataclass(eq=False)
class Suite:
    """Catalogues with ks's answers, to check a port against.

    Parameters
    ----------
    selector : str
        samse, scv or samse-symmetric.
    seed : int
        That of the made-up cases.
    versions : dict
        Of the kdbridge, R and ks that answered.
    cases : dict
        Each one's points and matrix, by name.
    probes : dict
        Moved, scaled and shuffled copies of some, by name.

    Examples
    --------
    >>> "tiny" in Suite.from_ks(catalogs={"tiny": [[0, 0], [1, 3], [4, 1], [2, 2]]}).cases
    True
    """

    selector: str
    seed: int
    versions: dict[str, str]
    cases: dict[str, Case] = field(repr=False)
    probes: dict[str, Array] = field(repr=False)

    @classmethod
    def from_ks(
        cls,
        selector: str = "samse",
        *,
        seed: int = 0,
        catalogs: Mapping[str, Points] | None = None,
        random: int = 0,
    ) -> "Suite":
        """Run ks, unbinned and with nlm, on the named cases and any others.

        ks has no samse-symmetric, so the native engine answers for that, and R is not needed.

        Parameters
        ----------
        selector : str
            samse, scv or samse-symmetric.
        seed : int
            The seed of everything random.
        catalogs : dict, optional
            Your own catalogues or arrays, by name.
        random : int
            How many random catalogues to add.

        Returns
        -------
        Suite
            With the answers.
        """
        require_choice("Selector", selector, SELECTORS)
        inputs = named_cases(whole(seed, "The seed", 0), catalogs or {}, whole(random, "<<random>>", 0))
        versions, cases = {"kdbridge": VERSION}, {}
        if selector in ks.FUNCTIONS:
            versions |= rbridge.r_versions()
        _answer(inputs["tiny"], selector)  # the first call loads code, which is no part of the timing
        with progress("Running the reference", len(inputs)) as advance:
            for name, points in inputs.items():
                start = time.perf_counter()
                cases[name] = Case(points, _answer(points, selector), time.perf_counter() - start)
                advance(1)
        return cls(selector, seed, versions, cases, probes(inputs, seed))

    @classmethod
    def from_folder(cls, folder: PathLike) -> "Suite":
        """Read an exported suite, which needs no R.

        Parameters
        ----------
        folder : path
            Where `export` wrote it.

        Returns
        -------
        Suite
            As it was exported.
        """
        path = local_file(Path(folder, "suite.json"))
        try:
            saved = json.loads(path.read_bytes())
            if saved["format"] > FORMAT:
                raise InputError(f"it has format {saved['format']}, from a newer kdbridge")
            cases = {
                name: Case(
                    as_points(case["points"]),
                    checked_matrix(case["matrix"]),
                    float(case["seconds"]),
                    {cause: checked_matrix(matrix) for cause, matrix in case["variants"].items()},
                    {step: np.array(values, float) for step, values in case.get("steps", {}).items()} or None,
                )
                for name, case in saved["cases"].items()
            }
            copies = {name: as_points(points) for name, points in saved["probes"].items()}
            require_choice("Selector", saved["selector"], SELECTORS)
            return cls(saved["selector"], saved["seed"], saved["versions"], cases, copies)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path} is not a whole exported suite ({error}). Export it again.") from None

    @property
    def inputs(self) -> dict[str, Array]:
        """The points that a port must answer, by name."""
        return {name: case.points for name, case in self.cases.items()} | self.probes

    def export(self, folder: PathLike) -> None:
        """Write suite.json, each input as NAME.txt, and each case's intermediate values as NAME.steps.

        A port answers each NAME.txt with NAME.out.

        Parameters
        ----------
        folder : path
            It is made if need be.
        """
        with staged(folder) as stage, progress("Exporting the suite"):
            for name, points in self.inputs.items():
                np.savetxt(stage / f"{name}.txt", points, "%.17g")
            for name in self.cases:
                self.variants(name)
                (stage / f"{name}.steps").write_text(as_lines(self.steps(name)), encoding="utf-8")
            document = {
                "format": FORMAT,
                **vars(self),
                "cases": {name: vars(c) for name, c in self.cases.items()},
            }
            (stage / "suite.json").write_text(
                json.dumps(document, default=np.ndarray.tolist), encoding="utf-8"
            )

    def steps(self, name: str) -> dict[str, Array]:
        """The intermediate values of the right method.

        Parameters
        ----------
        name : str
            The case.

        Returns
        -------
        dict
            The covariance, the sphered points, the pilots and the functionals, in the order of the working.
        """
        case = self.cases[name]
        if case.steps is None:
            case.steps = reference_steps(case.points, self.selector)
        return case.steps

    def variants(self, name: str) -> dict[str, Array]:
        """What a square root, the other pilot, and each of ks's own options would give.

        Parameters
        ----------
        name : str
            The case.

        Returns
        -------
        dict
            A matrix for each cause.
        """
        case = self.cases[name]
        if case.variants is None:
            case.variants = {"square-root": matrix_power(case.matrix, 0.5)}
            if self.selector == "samse":
                case.variants["symmetric-pilot"] = native.samse_symmetric(case.points)
            if self.selector == "samse-symmetric":
                case.variants["ks-pilot"] = native.samse(case.points)
                return case.variants
            for cause, options in KS_VARIANTS.items():
                with suppress(RError):  # not every variant of ks survives every hard case
                    case.variants[cause] = _ks(case.points, self.selector, **options)
        return case.variants


def _answer(points: Array, selector: str) -> Array:
    return _ks(points, selector) if selector in ks.FUNCTIONS else native.SELECTORS[selector](points)


def _ks(points: Array, selector: str, **options: Any) -> Array:
    with named_warnings(None):
        return ks.select(points, selector, **{"binned": False, **options}).matrix
