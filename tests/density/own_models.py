"""Models as a researcher would write them, in one file and from public names alone."""

import numpy as np

import kdbridge as kb


class Student(kb.KernelModel):
    name = "student"
    sentence = "a Student kernel with {freedom:g} degrees of freedom (Gosset, 1908)"
    references = {"Gosset, 1908": "Student (1908). The probable error of a mean."}  # noqa: RUF012
    settings = (kb.ModelSetting("freedom", "degrees of freedom", default=4),)
    is_smooth = True

    def __init__(self, catalog, bandwidth, freedom):
        super().__init__(catalog, bandwidth)
        self.freedom = freedom

    def profile(self, squared):
        return (1 + squared / self.freedom) ** (-self.freedom / 2 - 1)


class Blob(kb.Model):
    """One round normal about the vents' mean."""

    name = "blob"
    settings = (kb.ModelSetting("width", "width", "length"),)

    def __init__(self, catalog, width):
        super().__init__(catalog)
        self.centre, self.width = catalog.points.mean(axis=0), width

    @property
    def resolution_km(self):
        return self.width

    def unclipped(self, points):
        return np.exp(-(((points - self.centre) / self.width) ** 2).sum(axis=1) / 2) / (
            2 * np.pi * self.width**2
        )

    def draw(self, count, rng):
        return rng.normal(self.centre, self.width, (count, 2))
