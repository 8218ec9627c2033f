// Σ weightᵢ (1 + |place - sourceᵢ|²)^(-3/2) on a plane, to about 1e-11 relative.
//
// No source is ever far enough to leave out. But over a box, the sum of those that are far beside its size
// is smooth. It is taken at Chebyshev nodes alone, and handed down to the box's halves as a polynomial.
#include "loops.hpp"

namespace kdbridge {
namespace {

constexpr size_t ORDER = 20;       // nodes along each side
constexpr double FAR = 1.7;        // in half sides; the error falls as (FAR + √(1 + FAR²))^-ORDER
constexpr size_t FEWEST_FAR = 60;  // sources; fewer are summed as quickly as a polynomial is evaluated
using Row = std::array<double, ORDER>;
using Square = std::array<Row, ORDER>;

VECTORISED double direct_sum(const Sources& sources, double at_x, double at_y) {
    const double *x = sources.x, *y = sources.y, *weight = sources.weight;
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < sources.size(); ++i) {
        const double base = 1 + square(x[i] - at_x) + square(y[i] - at_y);
        // A root in single precision, with one step of Newton's method, is good to 1e-13 and twice as quick.
        const double root = 1 / std::sqrt(static_cast<float>(base)), squared = root * root;
        sum += weight[i] * root * squared * (2.5 - 1.5 * base * squared);
    }
    return sum;
}

// Σ terms[i][j] Tᵢ(u) Tⱼ(v).
VECTORISED double chebyshev_sum(const double* terms, double u, double v) {
    double across[ORDER] = {1, u}, up[ORDER] = {1, v}, inner[ORDER] = {};
    for (size_t i = 2; i < ORDER; ++i) {
        across[i] = 2 * u * across[i - 1] - across[i - 2];
        up[i] = 2 * v * up[i - 1] - up[i - 2];
    }
    for (size_t i = 0; i < ORDER; ++i) {
#pragma omp simd
        for (size_t j = 0; j < ORDER; ++j) inner[j] += across[i] * terms[i * ORDER + j];
    }
    double sum = 0;
    for (size_t j = 0; j < ORDER; ++j) sum += inner[j] * up[j];
    return sum;
}

// Tᵢ at node k, which is itself T₁ there.
const Square AT_NODES = [] {
    Square table;
    for (size_t i = 0; i < ORDER; ++i) {
        for (size_t k = 0; k < ORDER; ++k) table[i][k] = std::cos(PI * i * (k + 0.5) / ORDER);
    }
    return table;
}();

// From values at the nodes to Chebyshev terms along the second axis, which then comes first.
Square transformed(const Square& values) {
    Square terms{};
    for (size_t i = 0; i < ORDER; ++i) {
        for (size_t row = 0; row < ORDER; ++row) {
            for (size_t k = 0; k < ORDER; ++k) terms[i][row] += AT_NODES[i][k] * values[row][k];
            terms[i][row] *= (i ? 2.0 : 1.0) / ORDER;
        }
    }
    return terms;
}

class Polynomial {
public:
    template <class Function>
    Polynomial(const Box& box, Function function) : box_(box) {
        Square values;
        for (size_t i = 0; i < ORDER; ++i) {
            for (size_t j = 0; j < ORDER; ++j) values[i][j] = function(node(0, i), node(1, j));
        }
        const Square terms = transformed(transformed(values));
        std::memcpy(terms_.data(), &terms, sizeof terms_);
    }

    double at(double x, double y) const { return chebyshev_sum(terms_.data(), scaled(0, x), scaled(1, y)); }

private:
    double node(int axis, size_t number) const {
        return box_.centre(axis) + box_.half(axis) * AT_NODES[1][number];
    }
    double scaled(int axis, double at) const {
        return box_.half(axis) > 0 ? std::clamp((at - box_.centre(axis)) / box_.half(axis), -1.0, 1.0) : 0;
    }

    Box box_;
    std::array<double, ORDER * ORDER> terms_;
};

double sum_at(double x, double y, const Sources& near, const Polynomial* far) {
    return direct_sum(near, x, y) + (far ? far->at(x, y) : 0);
}

// `far` has the sum of all the sources that are not in `near`.
void fill(Block block, const Sources& near, const Polynomial* far, double* sums, Progress& progress) {
    if (block.size() <= ORDER * ORDER || near.size() < FEWEST_FAR) {
        for (const Place& place : block) {
            sums[place.row] = sum_at(place.at[0], place.at[1], near, far);
            progress.advance(1, near.size());
        }
        return;
    }
    const Box box(block);
    std::vector<double> squared(near.size());
    nearest_distances_to_box(near, box, squared.data());
    const double limit = square(FAR * box.half(box.longest_axis())) - 1;  // the kernel's own width counts too
    const Sources newly_far = near.where([&](size_t i) { return squared[i] >= limit; });
    const auto [first, second] = halves(block, box);
    if (newly_far.size() < FEWEST_FAR) {
        for (Block half : {first, second}) fill(half, near, far, sums, progress);
        return;
    }
    const Polynomial wider(box, [&](double x, double y) {
        progress.advance(0, newly_far.size());
        return sum_at(x, y, newly_far, far);
    });
    const Sources rest = near.where([&](size_t i) { return squared[i] < limit; });
    for (Block half : {first, second}) fill(half, rest, &wider, sums, progress);
}

}  // namespace

void cauchy_sums(const Sources& sources, Places places, double* sums, Progress& progress) {
    fill(all_of(places), sources, nullptr, sums, progress);
}

}  // namespace kdbridge
