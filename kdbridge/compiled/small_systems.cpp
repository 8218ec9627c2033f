// Linear algebra for thousands of small matrices, where a call to LAPACK for each costs more than its work.
#include "small_systems.hpp"

#include <vector>

#include "vectors.hpp"

namespace kdbridge {
namespace {

constexpr size_t PLACES = 2 * LANES, ROWS = 4;  // a tile of PLACES × ROWS stays in the registers

constexpr size_t padded(size_t count) { return (count + LANES - 1) / LANES * LANES; }

// Cholesky's elimination on the lower triangle. The columns that it has cleared hold the same steps applied
// to the identity, so that one loop makes L⁻¹ as well. Returns false at a pivot that is not positive.
VECTORISED bool eliminate(double* work, size_t size, double* pivot_row, double* inverse,
                          size_t inverse_stride) {
    const size_t stride = padded(size);
    std::fill_n(pivot_row, stride, 0);
    for (size_t k = 0; k < size; ++k) {
        const double pivot = work[k * stride + k];
        if (!(pivot > 0)) return false;
        for (size_t j = 0; j < k; ++j) pivot_row[j] = work[k * stride + j];
        pivot_row[k] = 1;
        for (size_t i = k + 1; i < size; ++i) {
            pivot_row[i] = work[i * stride + k];
            work[i * stride + k] = 0;
        }
        const double reciprocal = 1 / pivot, scale = std::sqrt(reciprocal);
        for (size_t j = 0; j <= k; ++j) inverse[k * inverse_stride + j] = pivot_row[j] * scale;
        for (size_t i = k + 1; i < size; ++i) {
            const double factor = pivot_row[i] * reciprocal;
            double* row = work + i * stride;
            for (size_t j = 0; j <= i; j += LANES) {
#pragma omp simd
                for (size_t lane = 0; lane < LANES; ++lane) row[j + lane] -= factor * pivot_row[j + lane];
            }
        }
    }
    return true;
}

// A matrix times a tile of PLACES columns. The product's rows are padded to a multiple of ROWS.
VECTORISED void multiply(const double* matrix, size_t rows, size_t columns, const double* tile,
                         double* product) {
    const Lanes* const inputs = reinterpret_cast<const Lanes*>(tile);
    Lanes* out = reinterpret_cast<Lanes*>(product);
    for (size_t first = 0; first < rows; first += ROWS) {
        const double* own[ROWS];
        Lanes left[ROWS], right[ROWS];
        for (size_t i = 0; i < ROWS; ++i) {
            own[i] = matrix + std::min(first + i, rows - 1) * columns;
            left[i] = right[i] = Lanes{};
        }
        for (size_t j = 0; j < columns; ++j) {
            for (size_t i = 0; i < ROWS; ++i) {
                left[i] += own[i][j] * inputs[2 * j];
                right[i] += own[i][j] * inputs[2 * j + 1];
            }
        }
        for (size_t i = 0; i < ROWS; ++i) *out++ = left[i], *out++ = right[i];
    }
}

INLINED void copy_places(const double* from, size_t count, double* to) {
    if (count == PLACES) std::memcpy(to, from, PLACES * sizeof(double));  // which needs no call
    else std::memcpy(to, from, count * sizeof(double));
}

}  // namespace

bool invert_factor(Matrix<const double> matrix, Matrix<const double> gamma, const std::int64_t* samples,
                   size_t size, Matrix<double> inverse) {
    const size_t stride = padded(size);
    std::vector<double> work((size + 1) * stride);
    for (size_t i = 0; i < size; ++i) {
        const double *own = matrix.row(i), *between = gamma.row(samples[i]);
        for (size_t j = 0; j <= i; ++j) work[i * stride + j] = own[j] - between[samples[j]];
    }
    return eliminate(work.data(), size, work.data() + size * stride, inverse.data, inverse.stride);
}

void apply_operator(const double* matrix, size_t rows, size_t columns, const std::int64_t* chosen,
                    Matrix<const double> inputs, size_t places, Matrix<double> out) {
    std::vector<double> tile(columns * PLACES), product((rows + ROWS) * PLACES);
    for (size_t first = 0; first < places; first += PLACES) {
        const size_t count = std::min(PLACES, places - first);
        for (size_t j = 0; j < columns; ++j)
            copy_places(inputs.row(chosen[j]) + first, count, &tile[j * PLACES]);
        multiply(matrix, rows, columns, tile.data(), product.data());
        for (size_t i = 0; i < rows; ++i) copy_places(&product[i * PLACES], count, out.row(i) + first);
    }
}

}  // namespace kdbridge
