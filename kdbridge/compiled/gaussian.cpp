// log Σ exp(weightᵢ - rateᵢ |place - sourceᵢ|²), which never underflows.
//
// Within a box, the exponent of one source less that of another is a quadratic in the place, which bounds it.
// A source is dropped if by that bound it is nowhere near the one that is strongest at the box's centre.
#include <tuple>

#include "loops.hpp"

namespace kdbridge {
namespace {

// Writes each source's exponent, and returns the largest.
VECTORISED double exponents_at(const Sources& sources, Point point, double* exponents) {
    const double *x = sources.x, *y = sources.y, *z = sources.z, *weight = sources.weight,
                 *rate = sources.rate;
    double top = -ENDLESS;
#pragma omp simd reduction(max : top)
    for (size_t i = 0; i < sources.size(); ++i) {
        const double squared = square(x[i] - point[0]) + square(y[i] - point[1]) + square(z[i] - point[2]);
        const double exponent = weight[i] - rate[i] * squared;
        exponents[i] = exponent;
        top = greater(top, exponent);
    }
    return top;
}

VECTORISED double sum_of_exponentials(const double* exponents, size_t count, double top) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < count; ++i) sum += exponential(exponents[i] - top);
    return sum;
}

// Turns the exponents at the box's centre into the most by which each can exceed that of `best` in the box.
VECTORISED void bound_leads(const Sources& sources, Box box, size_t best, double squared_reach,
                            double* exponents) {
    const double *x = sources.x, *y = sources.y, *z = sources.z, *weight = sources.weight,
                 *rate = sources.rate;
    const double cx = box.centre(0), cy = box.centre(1), cz = box.centre(2);
    const double hx = box.half(0), hy = box.half(1), hz = box.half(2), corner = hx * hx + hy * hy + hz * hz;
    const double top = exponents[best], best_rate = rate[best];
    const double pull_x = best_rate * (x[best] - cx), pull_y = best_rate * (y[best] - cy);
    const double pull_z = best_rate * (z[best] - cz);
    const double weakest = weight[best] - best_rate * box.farthest(x[best], y[best], z[best]);
#pragma omp simd
    for (size_t i = 0; i < sources.size(); ++i) {
        const double tilt = hx * std::fabs(rate[i] * (x[i] - cx) - pull_x) +
                            hy * std::fabs(rate[i] * (y[i] - cy) - pull_y) +
                            hz * std::fabs(rate[i] * (z[i] - cz) - pull_z);
        const double by_slopes = exponents[i] - top + 2 * tilt + greater(best_rate - rate[i], 0) * corner;
        // For a kernel much narrower than the best, its own distance is the tighter bound.
        const double nearest = box.nearest(x[i], y[i], z[i]);
        const double by_distance = weight[i] - rate[i] * nearest - weakest;
        exponents[i] = nearest > squared_reach ? -ENDLESS : lesser(by_slopes, by_distance);
    }
}

VECTORISED std::pair<double, double> plain_and_squared(const Sources& sources,
                                                       const double* squared_distances) {
    const double *weight = sources.weight, *square_weight = sources.rate;
    double plain = 0, squared = 0;
#pragma omp simd reduction(+ : plain, squared)
    for (size_t i = 0; i < sources.size(); ++i) {
        const double kernel = exponential(greater(-0.5 * squared_distances[i], -100));
        plain += weight[i] * kernel;
        squared += square_weight[i] * kernel * kernel;
    }
    return {plain, squared};
}

}  // namespace

// Σ weightᵢ kᵢ and Σ rateᵢ kᵢ², where k = exp(-½ d²). Sources beyond `reach` may be left out.
void near_gaussian_sums(const Sources& sources, Places places, double reach, double* sums, double* squares,
                        Progress& progress) {
    std::vector<double> squared(sources.size());
    auto narrowed = within(reach, squared.data());
    auto finish = [&](const Sources& near, const Place& place) {
        distances_to_point(near, place.at, squared.data());
        std::tie(sums[place.row], squares[place.row]) = plain_and_squared(near, squared.data());
    };
    descend(all_of(places), sources, narrowed, finish, progress);
}

void log_gaussian_sums(const Sources& sources, Places places, double tolerance, double reach, double* logs,
                       Progress& progress) {
    std::vector<double> scratch(sources.size());
    double* const exponents = scratch.data();
    const double least_lead = std::log(tolerance / sources.size());

    auto narrowed = [&](const Sources& near, const Box& box) {
        if (!near.size()) return Sources(0);
        const double top = exponents_at(near, {box.centre(0), box.centre(1), box.centre(2)}, exponents);
        const size_t best = std::find(exponents, exponents + near.size() - 1, top) - exponents;
        bound_leads(near, box, best, reach * reach, exponents);
        // However far away it is, rounding must not drop the best source itself.
        if (box.nearest(near.x[best], near.y[best], near.z[best]) <= reach * reach) exponents[best] = 0;
        return near.where([&](size_t i) { return exponents[i] >= least_lead; });
    };
    auto finish = [&](const Sources& near, const Place& place) {
        const double top = exponents_at(near, place.at, exponents);
        logs[place.row] =
            top == -ENDLESS ? top : top + std::log(sum_of_exponentials(exponents, near.size(), top));
    };
    descend(all_of(places), sources, narrowed, finish, progress);
}

}  // namespace kdbridge
