#pragma once

#include <cstddef>
#include <cstdint>

namespace kdbridge {

// Rows that are `stride` numbers apart.
template <class Number>
struct Matrix {
    Number* data;
    std::size_t stride;

    Number* row(std::size_t number) const { return data + number * stride; }
};

// Writes the lower triangle of L⁻¹, where LLᵀ = matrix - gamma[samples, samples]. False if there is no such
// L.
bool invert_factor(Matrix<const double> matrix, Matrix<const double> gamma, const std::int64_t* samples,
                   std::size_t size, Matrix<double> inverse);

// out = matrix × inputs[chosen], for so many places, which are the columns of both.
void apply_operator(const double* matrix, std::size_t rows, std::size_t columns, const std::int64_t* chosen,
                    Matrix<const double> inputs, std::size_t places, Matrix<double> out);

}  // namespace kdbridge
