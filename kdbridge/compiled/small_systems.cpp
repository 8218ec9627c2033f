// Linear algebra for thousands of small matrices, where a call to LAPACK for each costs more than its work.
#include "small_systems.hpp"

#include <vector>

#include "vectors.hpp"

namespace kdbridge {
namespace {

constexpr size_t LANES = 4, PLACES = 8, ROWS = 4;  // a tile of PLACES × ROWS stays in the registers

constexpr size_t padded(size_t count) { return (count + LANES - 1) / LANES * LANES; }

// Cholesky's elimination on the lower triangle. The columns that it has cleared hold the same steps applied to
// the identity, so that one loop makes L⁻¹ as well. Returns false at a pivot that is not positive.
VECTORISED bool eliminate(double* work, size_t size, double* pivot_row, double* inverse, size_t inverse_stride) {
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

// A matrix times PLACES columns, of which the first `count` are kept.
VECTORISED void multiply(const double* matrix, size_t rows, size_t columns, const double* tile, size_t count,
                         double* out, size_t out_stride) {
    for (size_t first = 0; first < rows; first += ROWS) {
        const double* own[ROWS];
        for (size_t i = 0; i < ROWS; ++i) own[i] = matrix + std::min(first + i, rows - 1) * columns;
        double sums[ROWS][PLACES] = {};
        for (size_t j = 0; j < columns; ++j) {
#pragma GCC unroll 4
            for (size_t i = 0; i < ROWS; ++i) {
#pragma omp simd
                for (size_t p = 0; p < PLACES; ++p) sums[i][p] += own[i][j] * tile[j * PLACES + p];
            }
        }
        for (size_t i = 0; i < ROWS && first + i < rows; ++i) {
            double* row = out + (first + i) * out_stride;
            if (count == PLACES) std::memcpy(row, sums[i], sizeof sums[i]);
            else std::copy_n(sums[i], count, row);
        }
    }
}

}  // namespace

bool invert_factor(Matrix<const double> matrix, Matrix<const double> gamma, const std::int64_t* samples, size_t size,
                   Matrix<double> inverse) {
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
    std::vector<double> tile(columns * PLACES);
    for (size_t first = 0; first < places; first += PLACES) {
        const size_t count = std::min(PLACES, places - first);
        for (size_t j = 0; j < columns; ++j) {
            const double* row = inputs.row(chosen[j]) + first;
            if (count == PLACES) std::memcpy(&tile[j * PLACES], row, PLACES * sizeof(double));
            else std::copy_n(row, count, &tile[j * PLACES]);
        }
        multiply(matrix, rows, columns, tile.data(), count, out.data + first, out.stride);
    }
}

}  // namespace kdbridge
