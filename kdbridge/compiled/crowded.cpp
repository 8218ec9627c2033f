// Σ weightⱼ exp(-½ |pᵢ - pⱼ|²) at points on a plane that have many others near, to 1e-7 of their own kernel's
// peak.
//
// The kernel is the convolution of two of half its variance. So the points are spread onto a lattice with one
// and read back with the other, in linear time.
#include "loops.hpp"

namespace kdbridge {
namespace {

constexpr int WIDTH = 16;  // steps of the lattice that a point reaches, half on each side

// The first step that the point reaches, and its factors from there on.
struct Window {
    size_t first;
    double factors[WIDTH];
};

INLINED Window window_at(double steps) {
    Window window;
    window.first = static_cast<size_t>(steps);
    const double first_offset = window.first - steps + 1 - WIDTH / 2;
#pragma omp simd
    for (int k = 0; k < WIDTH; ++k)
        window.factors[k] = exponential(-square((first_offset + k) * CROWDED_STEP));
    return window;
}

VECTORISED void spread(double* lattice, size_t stride, double u, double v, double weight) {
    const Window across = window_at(u), up = window_at(v);
    for (int i = 0; i < WIDTH; ++i) {
        double* row = lattice + (across.first + i) * stride + up.first;
        const double factor = weight * across.factors[i];
#pragma omp simd
        for (int j = 0; j < WIDTH; ++j) row[j] += factor * up.factors[j];
    }
}

VECTORISED double read_back(const double* lattice, size_t stride, double u, double v) {
    const Window across = window_at(u), up = window_at(v);
    double columns[WIDTH] = {}, sum = 0;
    for (int i = 0; i < WIDTH; ++i) {
        const double* row = lattice + (across.first + i) * stride + up.first;
#pragma omp simd
        for (int j = 0; j < WIDTH; ++j) columns[j] += across.factors[i] * row[j];
    }
#pragma omp simd reduction(+ : sum)
    for (int j = 0; j < WIDTH; ++j) sum += columns[j] * up.factors[j];
    return sum;
}

}  // namespace

void crowded_sums(Places points, const double* weights, const std::vector<size_t>& rows, double* sums) {
    const Box box(all_of(points));
    auto steps = [&](const Point& at, int axis) { return (at[axis] - box.low[axis]) / CROWDED_STEP; };
    if (!((steps(box.high, 0) + WIDTH) * (steps(box.high, 1) + WIDTH) < 1e12)) throw std::bad_alloc();
    const size_t stride = static_cast<size_t>(steps(box.high, 1)) + WIDTH;
    std::vector<double> lattice((static_cast<size_t>(steps(box.high, 0)) + WIDTH) * stride);
    for (const Place& point : points) {
        spread(lattice.data(), stride, steps(point.at, 0), steps(point.at, 1), weights[point.row]);
    }
    for (size_t row : rows) {
        const Point& at = points[row].at;
        *sums++ =
            read_back(lattice.data(), stride, steps(at, 0), steps(at, 1)) * 2 * square(CROWDED_STEP) / PI;
    }
}

}  // namespace kdbridge
