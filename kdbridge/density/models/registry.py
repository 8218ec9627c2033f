"""The models that can be asked for by name, and how one declares a setting of its own."""

import functools
import importlib
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from kdbridge.bandwidth import Bandwidth
from kdbridge.errors import InputError, require_choice, warn
from kdbridge.units import length_km, positive

if TYPE_CHECKING:
    from kdbridge.density.models.model import Model

ENTRY_POINTS = "kdbridge.models"
WITH_FLAGS = ("radius", "neighbors")  # the settings that have flags of their own; others go by model_setting
_CLASSES: dict[str, dict[str, type["Model"]]] = {}  # by name, then by geometry


@dataclass(frozen=True)
class ModelSetting:
    """Declares a setting that belongs to one model. `score` and a sweep vary a model's first setting.

    Parameters
    ----------
    name : str
        Its keyword.
    label : str
        A few words for tables, figures and the methods, such as "radius".
    kind : str
        number or whole, both above 0; or length, which is km or text with a unit.
    default : float, optional
        Without one, it must be given.
    from_bandwidth : callable, optional
        Lets it be given as "samse", and turns the bandwidth that is then selected into its value.

    Examples
    --------
    >>> ModelSetting("reach", "reach", "length").checked("500m")
    0.5
    """

    _public = ("checked",)

    name: str
    label: str
    kind: Literal["number", "whole", "length"] = "number"
    default: float | None = None
    from_bandwidth: Callable[[Bandwidth], float] | None = None

    @property
    def key(self) -> str:
        """Its name in results."""
        return f"{self.name}_km" if self.kind == "length" else self.name

    @property
    def mention(self) -> str:
        """Its name in messages."""
        return f"<<{self.name}>>" if self.name in WITH_FLAGS else f"<<model_setting={self.name}=VALUE>>"

    @property
    def subject(self) -> str:
        """Its name at the start of a message about its value."""
        return self.mention if self.name in WITH_FLAGS else f"The setting {self.name}"

    def checked(self, value: float | str) -> float:
        """Turn a value as it was given into a number.

        Parameters
        ----------
        value : float or str
            What the user gave.

        Returns
        -------
        float
            A length is in km.
        """
        name = self.subject
        if self.kind == "length":
            return length_km(value, name)
        if (number := positive(value, name)) % 1 and self.kind == "whole":
            raise InputError(f"{name} is {number:g}; it must be whole.")
        return int(number) if self.kind == "whole" else number


# What `score` and a sweep vary in a model that has a bandwidth and no setting of its own.
DEVIATION = ModelSetting("sd", "kernel deviation", "length")


def register(kind: type["Model"]) -> None:
    known = _CLASSES.setdefault(kind.name, {})
    if not is_built_in(kind):
        _import_built_in()
        if any(map(is_built_in, known.values())):
            raise InputError(f"kdbridge already has a model called {kind.name!r}. Give yours another name.")
    known |= dict.fromkeys(kind.geometries, kind)


def is_built_in(kind: type["Model"]) -> bool:
    return kind.__module__.startswith("kdbridge.")


@functools.cache
def _import_built_in() -> None:
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        importlib.import_module(f"{__package__}.{module.name}")


@functools.cache
def _import_installed() -> None:
    """Import the modules that other packages list as their models. It is slow, so only a new name asks."""
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINTS):
        try:
            entry.load()
        except Exception as error:  # another package's code may fail in any way
            warn(f"The models in {entry.value} cannot be imported ({error}). Install their package again.")


def model_classes() -> dict[str, type["Model"]]:
    """Each model's class by name. A model with a class for each geometry gives the plane's."""
    _import_built_in()
    classes = [known.get("plane") or known["sphere"] for known in _CLASSES.values() if known]
    return {kind.name: kind for kind in sorted(classes, key=lambda kind: (kind.order, kind.name))}


def model_names(asked: object = None) -> list[str]:
    """The names of the models. If `asked` is not among them, those of installed packages are added."""
    if asked is not None and asked not in list(model_classes()):
        _import_installed()
    return list(model_classes())


def model_class(name: str) -> type["Model"]:
    require_choice("Model", name, model_names(name))
    return model_classes()[name]


def class_on(kind: type["Model"], geometry: str) -> type["Model"] | None:
    """The class that stands for this model on the plane or the sphere, if any does."""
    _import_built_in()
    return kind if geometry in kind.geometries else _CLASSES.get(kind.name, {}).get(geometry)


def names_of(test: Callable[[type["Model"]], object]) -> list[str]:
    return [name for name, kind in model_classes().items() if test(kind)]


def recorded_class(record: Mapping[str, Any]) -> type["Model"] | None:
    """Find the class of a summary's model, if it is known here. Only records of the sphere name a kernel."""
    kind = model_classes().get(record["name"])
    return kind and class_on(kind, "sphere" if "kernel" in record else "plane")


def setting_with_key(key: str) -> ModelSetting:
    settings = [DEVIATION, *(own for kind in model_classes().values() for own in kind.settings)]
    return next((own for own in settings if own.key == key), ModelSetting(key, key))
