"""Finding the known mistakes that together give a port's answers."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from kdbridge.bandwidth.crosscheck.methods import Method, Samse, methods, methods_with_slips
from kdbridge.bandwidth.crosscheck.steps import relative_error, scv_steps
from kdbridge.bandwidth.crosscheck.suite import KS_VARIANTS, Suite
from kdbridge.errors import InputError
from kdbridge.units import Array

# In the order in which they arise, which is that of a diagnosis.
CAUSES = {
    "cholesky-sphering": "it spheres by a Cholesky factor of the covariance, not by the symmetric root",
    "scaling": "it scales each axis, where the reference spheres the points",
    "covariance-over-n": "its covariance is divided by n, not by n − 1",
    "binning": "it bins the points, where the reference sums over every pair",
    "undoubled-pairs": "its functionals sum over i < j, and do not double that",
    "own-pairs": "its functionals do not count the pairs with i = j once each",
    "normalisation": "its functionals are not the mean of the whole kernel over n² pairs",
    "one-stage": "it has one pilot stage, where the reference has two",
    "symmetric-pilot": "it has the published, symmetric pilot, where ks's depends on the column order",
    "ks-pilot": "it has ks's pilot, which depends on the column order, where the published one does not",
    "odd-indices": "its pilot sums run over all indices, where the reference takes only the even ones",
    "missing-factors": "its matrix of fourth-order functionals lacks factors",
    "diagonal": "its matrix is diagonal, where the reference's is full",
    "square-root": "it returns √H, in units of length, and not H",
    "triangular-factor": "it returns a Cholesky factor of H, and not H",
    "ks-optimiser": "it is at the criterion's minimum, and ks's optimiser stopped short of that",
}
JOINER = " + "
_MATCH = 2e-3
_NOISE = 1e-4  # as far as ks's optimiser may stop from the minimum
_EXACT = 1e-6  # a nearer match is no better
_GAIN = 5.0  # each cause must bring the answers this many times nearer
_SCREENING_CASES = 3


@dataclass(frozen=True, eq=False)
class _Guess:
    """`predict` gives H for a case's name, or None. `form` is the cause by which the answer is not H."""

    causes: frozenset[str]
    predict: Callable[[str], Array | None]
    form: str | None = None
    details: dict[str, str] = field(default_factory=dict)

    @property
    def all_causes(self) -> frozenset[str]:
        return self.causes | {self.form} if self.form else self.causes

    @property
    def name(self) -> str | None:
        return JOINER.join(cause for cause in CAUSES if cause in self.all_causes) or None


def is_triangular(matrix: Array) -> bool:
    smaller, larger = sorted(np.abs([matrix[0, 1], matrix[1, 0]]))
    return bool(smaller < 1e-9 * larger)


def is_near(distance: float, error: float) -> bool:
    """Whether a port is near to what a cause gives, and far nearer than it is to the reference."""
    return distance < min(_MATCH, error / _GAIN)


@dataclass(frozen=True)
class Diagnosis:
    """The cause for each case that differs, and what was found of each cause that has several forms."""

    by_case: dict[str, str | None] = field(default_factory=dict)
    details: dict[str, str] = field(default_factory=dict)


def diagnose(suite: Suite, matrices: Mapping[str, Array], tolerance: float) -> Diagnosis:
    """Diagnose a port from its symmetric or triangular matrices."""
    return _Search(suite, matrices, tolerance).causes()


class _Search:
    """Among hundreds of combinations, one would match a case or two by chance.

    So a combination must explain most of the failing cases, and fit far better than any part of itself.
    """

    def __init__(self, suite: Suite, matrices: Mapping[str, Array], tolerance: float) -> None:
        self._suite = suite
        self._errors = {name: relative_error(m, suite.cases[name].matrix) for name, m in matrices.items()}
        self._readings = {name: _readings(matrix) for name, matrix in matrices.items()}
        self._failed = [
            name for name, m in matrices.items() if self._errors[name] > tolerance or is_triangular(m)
        ]
        self._smallest = sorted(self._failed, key=lambda name: len(suite.cases[name].points))[
            :_SCREENING_CASES
        ]
        # Each diagonal selector has its own answer, so the zero is the sign.
        self._flat = [
            name
            for name, matrix in matrices.items()
            if np.abs(matrix[[0, 1], [1, 0]]).max() < 1e-9 * abs(suite.cases[name].matrix[0, 1])
        ]

    def causes(self) -> Diagnosis:
        if not self._failed:
            return Diagnosis()
        guesses = self._in_every_form(self._exact_guesses())
        best = self._best(guesses)
        for further in (self._slip_guesses, self._binned_guesses):
            if best is None or max(self._distance(best, name) for name in self._errors) > _NOISE:
                guesses += self._in_every_form(further())
                best = self._best(guesses)
        if best is None and self._suite.selector == "samse":  # this ks may bin in some other way
            guesses += self._in_every_form(self._guesses_by_ks())
            best = self._best(guesses)
        causes: dict[str, str | None] = {name: "diagonal" for name in self._failed if name in self._flat}
        causes |= {name: best.name for name in self._failed if best and self._explains(best, name)}
        return Diagnosis(causes, best.details if best else {})

    def _best(self, guesses: list[_Guess]) -> _Guess | None:
        for guess in sorted(filter(self._is_likely, guesses), key=self._misfit):
            if guess.all_causes == {"binning"}:  # like ks, a port may bin only the larger catalogues
                return guess
            parts = [part for part in guesses if part.form == guess.form and part.causes < guess.causes]
            if all(self._misfit(guess) < self._misfit(part) for part in parts):
                return guess
        return None

    def _is_likely(self, guess: _Guess) -> bool:
        if not any(self._explains(guess, name) for name in self._smallest):
            return False
        return 2 * sum(self._explains(guess, name) for name in self._failed) > len(self._failed)

    def _misfit(self, guess: _Guess) -> float:
        """Over the passing cases too, which a true cause must not contradict."""
        distances = np.clip([self._distance(guess, name) for name in self._errors], _EXACT, 1)
        return float(np.log(distances).mean()) + len(guess.all_causes) * math.log(_GAIN)

    def _explains(self, guess: _Guess, name: str) -> bool:
        return is_near(self._distance(guess, name), self._errors[name])

    def _distance(self, guess: _Guess, name: str) -> float:
        if (answer := self._readings[name].get(guess.form)) is None:
            return math.inf
        predicted = guess.predict(name)
        return math.inf if predicted is None else relative_error(answer, predicted)

    def _in_every_form(self, guesses: Iterable[_Guess]) -> list[_Guess]:
        found = list(guesses)
        found += [
            replace(
                guess,
                causes=guess.causes | {"covariance-over-n"},
                predict=functools.partial(self._shrunk, guess),
            )
            for guess in found
            if "covariance-over-n" not in guess.causes
        ]
        forms = (None, "square-root", "triangular-factor")
        return [replace(guess, form=form) for form in forms for guess in found]

    def _shrunk(self, guess: _Guess, name: str) -> Array | None:
        """Where only the step that undoes the sphering has a covariance over n."""
        matrix = guess.predict(name)
        return None if matrix is None else matrix * (1 - 1 / len(self._suite.cases[name].points))

    def _exact_guesses(self) -> Iterator[_Guess]:
        yield _Guess(frozenset(), lambda name: self._suite.cases[name].matrix)
        if self._suite.selector != "scv":
            yield from self._samse_guesses(binned=False)
            return
        # SCV is the same however the sphered points are turned, so a Cholesky factor is no fault there.
        over_n = functools.cache(lambda name: scv_steps(self._suite.cases[name].points, True)["matrix"])
        yield _Guess(frozenset({"covariance-over-n"}), over_n)

    def _slip_guesses(self) -> Iterator[_Guess]:
        if self._suite.selector != "scv":
            yield from map(self._guess, methods_with_slips(self._suite.selector == "samse-symmetric"))

    def _binned_guesses(self) -> Iterator[_Guess]:
        """They take longer. For SCV, ks's other options come with them."""
        return self._guesses_by_ks() if self._suite.selector == "scv" else self._samse_guesses(binned=True)

    def _guesses_by_ks(self) -> Iterator[_Guess]:
        for cause in KS_VARIANTS:
            yield _Guess(frozenset({cause}), functools.partial(self._by_ks, cause))

    def _samse_guesses(self, binned: bool) -> Iterator[_Guess]:
        symmetric = self._suite.selector == "samse-symmetric"
        return map(
            self._guess, methods(symmetric, binned=binned, diagonal=2 * len(self._flat) > len(self._failed))
        )

    def _guess(self, method: Method) -> _Guess:
        causes = method.causes(self._suite.selector == "samse-symmetric")
        return _Guess(
            frozenset(causes),
            functools.cache(functools.partial(self._by_method, method)),
            details=method.details,
        )

    def _by_ks(self, cause: str, name: str) -> Array | None:
        return self._suite.variants(name).get(cause)

    def _by_method(self, method: Method, name: str) -> Array | None:
        return _predictor(self._suite.cases[name].points.tobytes())(method)


@functools.lru_cache(256)
def _predictor(points: bytes) -> Callable[[Method], Array | None]:
    """Keyed by the points, so that the two forms of a suite share the work."""
    working = Samse(np.frombuffer(points).reshape(-1, 2))

    @functools.cache
    def predict(method: Method) -> Array | None:
        try:
            with np.errstate(all="raise", under="ignore"):
                return working.steps(method)["matrix"]
        except (InputError, ValueError, ArithmeticError):  # a wrong method need not have an answer
            return None

    return predict


def _readings(matrix: Array) -> dict[str | None, Array]:
    """The H that an answer stands for, by the cause that would have put it in that form."""
    with np.errstate(over="ignore", invalid="ignore"):
        if not is_triangular(matrix):
            return {None: matrix, "square-root": matrix @ matrix}
        lower = matrix if abs(matrix[1, 0]) > abs(matrix[0, 1]) else matrix.T
        return {"triangular-factor": lower @ lower.T}
