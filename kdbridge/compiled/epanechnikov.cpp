// Σ weightᵢ max(h² - dᵢ², 0), where h is 1 or the distance from the place to its m-th nearest source.
#include "loops.hpp"

namespace kdbridge {
namespace {

constexpr size_t FEW_VALUES = 6;
constexpr int MOST_GUESSES = 12;
constexpr double LEAST_SQUARED_REACH =
    1e-200;  // where m sources are at the place itself, it can still divide

VECTORISED size_t count_up_to(const double* values, size_t count, double limit) {
    size_t found = 0;
#pragma omp simd reduction(+ : found)
    for (size_t i = 0; i < count; ++i) found += values[i] <= limit;
    return found;
}

VECTORISED void find_range(const double* values, size_t count, double& least, double& most) {
    double low = ENDLESS, high = -ENDLESS;
#pragma omp simd reduction(min : low) reduction(max : high)
    for (size_t i = 0; i < count; ++i) {
        low = lesser(low, values[i]);
        high = greater(high, values[i]);
    }
    least = low, most = high;
}

VECTORISED double sum_of_shortfalls(const double* squared, const double* weights, size_t count,
                                    double limit) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < count; ++i) sum += weights[i] * greater(limit - squared[i], 0);
    return sum;
}

// The m-th least of values that are not negative. Counting is vectorised and reordering is not, so a bracket
// is first narrowed by counts, until it has only a few values in it.
double mth_least(const double* values, size_t count, size_t m, double* scratch) {
    double least, high, low = -1;
    find_range(values, count, least, high);
    size_t up_to_low = 0, up_to_high = count;
    for (int guesses = 0; guesses < MOST_GUESSES && up_to_high - up_to_low > FEW_VALUES; ++guesses) {
        const double share = std::clamp((m - up_to_low - 0.5) / (up_to_high - up_to_low), 0.15, 0.85);
        const double from = greater(low, least), guess = from + share * (high - from);
        const size_t found = count_up_to(values, count, guess);
        (found < m ? low : high) = guess;
        (found < m ? up_to_low : up_to_high) = found;
    }
    size_t between = 0;
    for (size_t i = 0; i < count; ++i) {
        scratch[between] = values[i];
        between += (values[i] > low) & (values[i] <= high);
    }
    double* const wanted = scratch + (m - up_to_low - 1);
    std::nth_element(scratch, wanted, scratch + between);
    return *wanted;
}

}  // namespace

void epanechnikov_sums(const Sources& sources, Places places, double* sums, Progress& progress) {
    std::vector<double> squared(sources.size());
    auto narrowed = within(1, squared.data());
    auto finish = [&](const Sources& near, const Place& place) {
        distances_to_point(near, place.at, squared.data());
        sums[place.row] = sum_of_shortfalls(squared.data(), near.weight, near.size(), 1);
    };
    descend(all_of(places), sources, narrowed, finish, progress);
}

void nearest_kernel_sums(const Sources& sources, Places places, size_t m, double* squared_reaches,
                         double* sums, Progress& progress) {
    std::vector<double> squared(sources.size()), scratch(sources.size());

    auto narrowed = [&](const Sources& near, const Box& box) {
        farthest_distances_to_box(near, box, squared.data());
        const double limit = mth_least(squared.data(), near.size(), m, scratch.data()) * (1 + 1e-12);
        nearest_distances_to_box(near, box, squared.data());
        return near.where([&](size_t i) { return squared[i] <= greater(limit, LEAST_SQUARED_REACH); });
    };
    auto finish = [&](const Sources& near, const Place& place) {
        distances_to_point(near, place.at, squared.data());
        const double reach = mth_least(squared.data(), near.size(), m, scratch.data());
        squared_reaches[place.row] = greater(reach, LEAST_SQUARED_REACH);
        sums[place.row] =
            sum_of_shortfalls(squared.data(), near.weight, near.size(), squared_reaches[place.row]);
    };
    descend(all_of(places), sources, narrowed, finish, progress);
}

}  // namespace kdbridge
