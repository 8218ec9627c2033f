// What lets the compiler turn plain loops into vector instructions.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <limits>

// Such a function is built twice, and the processor that runs it decides which is used. It must not throw.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define VECTORISED __attribute__((target_clones("arch=x86-64-v3", "default")))
#elif defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define VECTORISED __attribute__((target_clones("avx2", "default")))
#else
#define VECTORISED
#endif
#ifdef __GNUC__
#define INLINED __attribute__((always_inline)) inline
#else
#define INLINED inline
#endif

namespace kdbridge {

using std::size_t;
constexpr double PI = 3.14159265358979323846;
constexpr double ENDLESS = std::numeric_limits<double>::infinity();

// For products of matrices, whose sums the compiler would not keep in registers if they were plain arrays.
constexpr size_t LANES = 4;
#ifdef __GNUC__
using Lanes = double __attribute__((vector_size(LANES * sizeof(double)), aligned(sizeof(double)), may_alias));
#else
// Microsoft's compiler has no vector types.
struct Lanes {
    double lane[LANES];
    void operator+=(const Lanes& other) {
        for (size_t i = 0; i < LANES; ++i) lane[i] += other.lane[i];
    }
    friend Lanes operator*(double factor, Lanes lanes) {
        for (double& value : lanes.lane) value *= factor;
        return lanes;
    }
};
#endif

// By value, since the references of std::min and std::max can keep a loop from being vectorised.
INLINED double lesser(double a, double b) { return a < b ? a : b; }
INLINED double greater(double a, double b) { return a > b ? a : b; }
INLINED double square(double a) { return a * a; }

// exp(x) to 1e-15, for x up to 700. Below -700 it stays at exp(-700). The C library's is not vectorised.
INLINED double exponential(double x) {
    constexpr double LOG2_E = 1.4426950408889634, LN2_HIGH = 0.693145751953125,
                     LN2_LOW = 1.4286068203094173e-6;
    constexpr double ROUNDER = 0x1.8p52;  // adding it leaves the nearest whole number in the lowest bits
    x = greater(x, -700);
    const double rounded = x * LOG2_E + ROUNDER, twos = rounded - ROUNDER;
    const double r = x - twos * LN2_HIGH - twos * LN2_LOW, s = r * r;
    const double even =
        1 + s * (1. / 2 + s * (1. / 24 + s * (1. / 720 +
                                              s * (1. / 40320 + s * (1. / 3628800 + s * (1. / 479001600))))));
    const double odd =
        1 + s * (1. / 6 + s * (1. / 120 + s * (1. / 5040 + s * (1. / 362880 + s * (1. / 39916800)))));
    std::uint64_t bits;
    std::memcpy(&bits, &rounded, sizeof bits);
    bits = (bits + 1023) << 52;
    double power;
    std::memcpy(&power, &bits, sizeof power);
    return (even + r * odd) * power;
}

}  // namespace kdbridge
