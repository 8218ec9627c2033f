// The narrow kernels of density/sums/sheared.py, added to its lattice. Lengths are in the lattice's steps.
//
// The points of one patch reach the same window, so their sum there is a product of two matrices of factors.
#include "loops.hpp"

namespace kdbridge {
namespace {

constexpr size_t WINDOW = NARROW_WINDOW, MOST_AT_ONCE = 32, ROWS = 4;

// share · exp(lift - (j - centre)² / 2v) for each step j of the window.
VECTORISED void write_factors(double centre, double variance, double lift, double share, double* factors) {
    const double rate = 0.5 / variance;
#pragma omp simd
    for (int j = 0; j < static_cast<int>(WINDOW); ++j)
        factors[j] = share * exponential(lift - rate * square(j - centre));
}

// window += firstᵀ × second, where both have a row for each point.
VECTORISED void add_product(const double* first, const double* second, size_t count, double* window,
                            size_t stride) {
    for (size_t i = 0; i < WINDOW; i += ROWS) {
        for (size_t j = 0; j < WINDOW; j += 2 * LANES) {
            Lanes left[ROWS], right[ROWS];
            for (size_t row = 0; row < ROWS; ++row) {
                const Lanes* held = reinterpret_cast<const Lanes*>(window + (i + row) * stride + j);
                left[row] = held[0], right[row] = held[1];
            }
            for (size_t point = 0; point < count; ++point) {
                const Lanes* along = reinterpret_cast<const Lanes*>(second + point * WINDOW + j);
                for (size_t row = 0; row < ROWS; ++row) {
                    left[row] += first[point * WINDOW + i + row] * along[0];
                    right[row] += first[point * WINDOW + i + row] * along[1];
                }
            }
            for (size_t row = 0; row < ROWS; ++row) {
                Lanes* held = reinterpret_cast<Lanes*>(window + (i + row) * stride + j);
                held[0] = left[row], held[1] = right[row];
            }
        }
    }
}

}  // namespace

void add_narrow_kernels(const Places& centres, const std::int64_t* corners, const double* shares,
                        double variance, double lift, double* lattice, size_t stride) {
    alignas(32) double first[MOST_AT_ONCE * WINDOW], second[MOST_AT_ONCE * WINDOW];
    for (size_t next = 0; next < centres.size();) {
        const std::int64_t i = corners[2 * next], j = corners[2 * next + 1];
        size_t count = 0;
        do {
            write_factors(centres[next].at[0] - i, variance, lift, shares[next], first + count * WINDOW);
            write_factors(centres[next].at[1] - j, variance, lift, 1, second + count * WINDOW);
            ++next, ++count;
        } while (count < MOST_AT_ONCE && next < centres.size() && corners[2 * next] == i &&
                 corners[2 * next + 1] == j);
        add_product(first, second, count, lattice + i * stride + j, stride);
    }
}

}  // namespace kdbridge
