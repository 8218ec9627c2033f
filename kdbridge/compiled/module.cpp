// The loops as Python sees them. Other threads run while they do.
#include <numeric>
#include <optional>

#include "arrays.hpp"
#include "loops.hpp"
#include "small_systems.hpp"

using namespace kdbridge;

namespace {

Numbers gaussian(const Numbers& points, const Numbers& log_peaks, const Numbers& rates, const Numbers& at,
                 double tolerance, double reach, const py::function& advance) {
    const Sources sources = sources_from(points, log_peaks, &rates);
    Places places = places_from(at);
    Numbers logs(places.size());
    double* out = logs.mutable_data();
    watched(advance, [&](Progress& progress) {
        log_gaussian_sums(sources, std::move(places), tolerance, reach, out, progress);
    });
    return logs;
}

Numbers near_gaussian(const Numbers& points, const Numbers& weights, const Numbers& square_weights,
                      const Numbers& at, double reach, const py::function& advance) {
    const Sources sources = sources_from(points, weights, &square_weights);
    Places places = places_from(at);
    const size_t count = places.size();
    Numbers sums({size_t{2}, count});
    double* out = sums.mutable_data();
    watched(advance, [&](Progress& progress) {
        near_gaussian_sums(sources, std::move(places), reach, out, out + count, progress);
    });
    return sums;
}

template <void loop(const Sources&, Places, double*, Progress&)>
Numbers on_plane(const Numbers& points, const Numbers& weights, const Numbers& at,
                 const py::function& advance) {
    const Sources sources = sources_from(points, weights);
    Places places = places_from(at, 2);
    Numbers sums(places.size());
    double* out = sums.mutable_data();
    watched(advance, [&](Progress& progress) { loop(sources, std::move(places), out, progress); });
    return sums;
}

py::tuple nearest_kernel(const Numbers& points, const Numbers& weights, const Numbers& at, size_t m,
                         const py::function& advance) {
    const Sources sources = sources_from(points, weights);
    require(m >= 1 && m <= sources.size(), "There are not so many points.");
    Places places = places_from(at);
    Numbers reaches(places.size()), sums(places.size());
    double *first = reaches.mutable_data(), *second = sums.mutable_data();
    watched(advance, [&](Progress& progress) {
        nearest_kernel_sums(sources, std::move(places), m, first, second, progress);
    });
    return py::make_tuple(reaches, sums);
}

py::tuple nearest(const Numbers& array, const py::object& at, size_t count, const py::function& advance) {
    Places points = places_from(array);
    require(count >= 1 && count <= points.size(), "There are not so many points.");
    auto places = at.is_none() ? std::nullopt : std::optional(places_from(at.cast<Numbers>()));
    const size_t rows = places ? places->size() : points.size();
    Numbers squared({rows, count});
    Indices found({rows, count});
    double* distances = squared.mutable_data();
    std::int64_t* numbers = found.mutable_data();
    watched(advance, [&](Progress& progress) {
        find_nearest(std::move(points), places ? &*places : nullptr, count, distances, numbers, progress);
    });
    return py::make_tuple(squared, found);
}

Numbers rings(const Numbers& array, const Numbers& limits, const Numbers& outline,
              const py::function& advance) {
    Places points = places_from(array);
    const std::vector<double> radii(limits.data(), limits.data() + limits.size());
    const auto is_length = [](double radius) { return radius >= 0 && radius < 1e300; };
    require(!radii.empty() && std::all_of(radii.begin(), radii.end(), is_length) &&
                std::is_sorted(radii.begin(), radii.end()),
            "The radii must be lengths that ascend.");
    require(outline.ndim() == 2 && length(outline, 1) == 4, "Edges need 4 columns.");
    std::vector<Edge> edges;
    for (const double* row = outline.data(); row < outline.data() + outline.size(); row += 4) {
        edges.push_back({row[0], row[1], row[2], row[3]});
    }
    Numbers sums(radii.size());
    double* out = sums.mutable_data();
    watched(advance, [&](Progress& progress) { ring_sums(std::move(points), radii, edges, out, progress); });
    return sums;
}

Numbers linkage(const Numbers& array, double sphere_radius, const py::function& advance) {
    Places points = places_from(array);
    require(!points.empty(), "There are no points.");
    Numbers merges({points.size() - 1, size_t{4}});
    double* out = merges.mutable_data();
    watched(advance,
            [&](Progress& progress) { link_centroids(std::move(points), sphere_radius, out, progress); });
    return merges;
}

Numbers crowded(const Numbers& array, const Numbers& weights, const Indices& wanted) {
    Places points = places_from(array, 2);
    require(!points.empty(), "There are no points.");
    require_indices_below(wanted, points.size());
    const double* own = one_for_each(weights, points.size());
    const std::vector<size_t> rows(wanted.data(), wanted.data() + wanted.size());
    Numbers sums(rows.size());
    double* out = sums.mutable_data();
    {
        const Unlocked unlocked;
        crowded_sums(std::move(points), own, rows, out);
    }
    return sums;
}

void narrow(const Numbers& array, const Indices& corners, const Numbers& shares, double variance, double lift,
            Output lattice) {
    const Places centres = places_from(array, 2);
    const double* own = one_for_each(shares, centres.size());
    require(lattice.ndim() == 2 && lattice.flags() & py::array::c_style,
            "The lattice must be a whole array.");
    require(corners.ndim() == 2 && length(corners) == centres.size() && length(corners, 1) == 2,
            "Wrong corners.");
    for (py::ssize_t i = 0; i < corners.size(); ++i) {
        const std::int64_t corner = corners.data()[i];
        require(corner >= 0 && corner + NARROW_WINDOW <= length(lattice, i % 2),
                "A window leaves the lattice.");
    }
    double* out = lattice.mutable_data();
    const Unlocked unlocked;
    add_narrow_kernels(centres, corners.data(), own, variance, lift, out, length(lattice, 1));
}

Spans spans_from(const Numbers& limits) {
    require(limits.ndim() == 2 && length(limits) == 2,
            "Spans need a row of lower and a row of upper limits.");
    return {limits.data(), limits.data() + length(limits, 1), length(limits, 1)};
}

void cells(const Numbers& array, const Numbers& weights, double deviation, double reach,
           const Numbers& across, const Numbers& up, Output masses) {
    const Places centres = places_from(array, 2);
    const double* own = one_for_each(weights, centres.size());
    const Spans x = spans_from(across), y = spans_from(up);
    require(masses.ndim() == 2 && length(masses) == y.count && length(masses, 1) == x.count &&
                masses.flags() & py::array::c_style,
            "The masses need a row for each span in y.");
    double* out = masses.mutable_data();
    const Unlocked unlocked;
    add_cell_masses(centres, own, deviation, reach, x, y, out);
}

std::int64_t invert(const Numbers& matrices, const Numbers& gamma, const Indices& samples,
                    const Indices& sizes, Output inverses) {
    require(matrices.ndim() == 3 && gamma.ndim() == 2 && samples.ndim() == 2 && inverses.ndim() == 3,
            "Wrong axes.");
    const size_t count = length(matrices), most = length(matrices, 1), known = length(gamma);
    require(length(matrices, 2) == most && length(gamma, 1) == known && length(samples) == count &&
                length(samples, 1) == most && static_cast<size_t>(sizes.size()) == count &&
                std::equal(matrices.shape(), matrices.shape() + 3, inverses.shape()) &&
                (most == 1 || (inverses.strides(2) == sizeof(double) && inverses.strides(1) > 0)),
            "The shapes do not fit.");
    require_indices_below(samples, known);
    require_indices_below(sizes, most + 1);
    const size_t stride = inverses.strides(1) / sizeof(double);
    const Unlocked unlocked;
    for (size_t system = 0; system < count; ++system) {
        if (!invert_factor({matrices.data(system), most}, {gamma.data(), known}, samples.data(system),
                           sizes.data()[system], {inverses.mutable_data(system), stride})) {
            return system;
        }
    }
    return -1;
}

Numbers apply_each(const Numbers& operators, const Indices& chosen, const Numbers& inputs,
                   const Indices& counts) {
    require(operators.ndim() == 3 && chosen.ndim() == 2 && inputs.ndim() == 2, "Wrong axes.");
    const size_t systems = length(operators), rows = length(operators, 1), columns = length(operators, 2);
    const size_t places = length(inputs, 1);
    require_indices_below(chosen, length(inputs));
    require_indices_below(counts, places + 1);
    require(length(chosen) == systems && length(chosen, 1) == columns &&
                static_cast<size_t>(counts.size()) == systems &&
                std::accumulate(counts.data(), counts.data() + systems, size_t{0}) == places,
            "The shapes do not fit.");
    Numbers found({rows, places});
    double* out = found.mutable_data();
    {
        const Unlocked unlocked;
        for (size_t system = 0, first = 0; system < systems; first += counts.data()[system++]) {
            apply_operator(operators.data(system), rows, columns, chosen.data(system),
                           {inputs.data() + first, places}, counts.data()[system], {out + first, places});
        }
    }
    return found;
}

}  // namespace

PYBIND11_MODULE(_loops, module) {
    module.attr("CROWDED_STEP") = CROWDED_STEP;
    module.attr("NARROW_WINDOW") = NARROW_WINDOW;
    module.def("log_gaussian_sums", gaussian);
    module.def("near_gaussian_sums", near_gaussian);
    module.def("cauchy_sums", on_plane<cauchy_sums>);
    module.def("epanechnikov_sums", on_plane<epanechnikov_sums>);
    module.def("nearest_kernel_sums", nearest_kernel);
    module.def("find_nearest", nearest);
    module.def("ring_sums", rings);
    module.def("link_centroids", linkage);
    module.def("crowded_sums", crowded);
    module.def("add_narrow_kernels", narrow, py::arg(), py::arg(), py::arg(), py::arg(), py::arg(),
               py::arg().noconvert());
    module.def("add_cell_masses", cells, py::arg(), py::arg(), py::arg(), py::arg(), py::arg(), py::arg(),
               py::arg().noconvert());
    module.def("invert_factors", invert, py::arg(), py::arg(), py::arg(), py::arg(), py::arg().noconvert());
    module.def("apply_operators", apply_each);
}
