// From NumPy's arrays to the loops' own types, with every shape and index checked.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include "descent.hpp"

namespace kdbridge {

namespace py = pybind11;

using Numbers = py::array_t<double, py::array::c_style | py::array::forcecast>;
using Indices = py::array_t<std::int64_t, py::array::c_style | py::array::forcecast>;
using Output = py::array_t<double, 0>;  // written in place, so never converted
using Unlocked = py::gil_scoped_release;

inline void require(bool holds, const char* rule) {
    if (!holds) throw py::value_error(rule);
}

inline size_t length(const py::array& array, int axis = 0) { return array.shape(axis); }

inline void require_indices_below(const Indices& indices, size_t limit) {
    const auto is_valid = [&](std::int64_t index) { return static_cast<size_t>(index) < limit; };
    require(std::all_of(indices.data(), indices.data() + indices.size(), is_valid),
            "An index is out of range.");
}

// Beyond this, squared distances would overflow.
inline void require_in_range(double coordinate) {
    if (std::fabs(coordinate) < 1e150) return;
    py::set_error(
        py::module_::import("kdbridge.errors").attr("InputError"),
        "A place is too far from the points to compute with. Check the units of both, and of the bandwidth.");
    throw py::error_already_set();
}

inline Places places_from(const Numbers& array, size_t most_axes = 3) {
    require(array.ndim() == 2 && length(array, 1) >= 2 && length(array, 1) <= most_axes,
            "Points need 2 or 3 columns.");
    const size_t axes = length(array, 1);
    Places places(length(array));
    const double* row = array.data();
    for (size_t i = 0; i < places.size(); ++i, row += axes) {
        places[i] = {{row[0], row[1], axes == 3 ? row[2] : 0}, i};
        for (double coordinate : places[i].at) require_in_range(coordinate);
    }
    return places;
}

inline const double* one_for_each(const Numbers& values, size_t count) {
    require(values.ndim() == 1 && length(values) == count, "There must be one value for each point.");
    return values.data();
}

inline Sources sources_from(const Numbers& array, const Numbers& weights, const Numbers* rates = nullptr) {
    const Places points = places_from(array);
    Sources sources(points.size());
    for (const auto& [at, i] : points) sources.x[i] = at[0], sources.y[i] = at[1], sources.z[i] = at[2];
    std::copy_n(one_for_each(weights, points.size()), points.size(), sources.weight);
    if (rates) std::copy_n(one_for_each(*rates, points.size()), points.size(), sources.rate);
    else std::fill_n(sources.rate, points.size(), 0);
    return sources;
}

// Runs a loop that reports to `advance`. An exception from that, or Ctrl-C, ends it.
template <class Loop>
void watched(const py::function& advance, Loop loop) {
    const Unlocked unlocked;
    Progress progress([&](size_t places) {
        const py::gil_scoped_acquire locked;
        if (PyErr_CheckSignals()) throw py::error_already_set();
        advance(places);
    });
    loop(progress);
    progress.flush();
}

}  // namespace kdbridge
