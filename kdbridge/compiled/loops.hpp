// The loops over points. Each is described in its own file, and writes to arrays that the caller has made.
#pragma once

#include "descent.hpp"

namespace kdbridge {

// With the window's inside on its left.
struct Edge {
    double x0, y0, x1, y1;
};

// Ascending intervals that do not overlap.
struct Spans {
    const double *low, *high;
    size_t count;
};

constexpr double CROWDED_STEP = 0.55;  // of that sum's lattice, in deviations
constexpr size_t NARROW_WINDOW = 64;   // steps along each axis that a narrow kernel is added to

void log_gaussian_sums(const Sources& sources, Places places, double tolerance, double reach, double* logs,
                       Progress& progress);
void near_gaussian_sums(const Sources& sources, Places places, double reach, double* sums, double* squares,
                        Progress& progress);
void cauchy_sums(const Sources& sources, Places places, double* sums, Progress& progress);
void epanechnikov_sums(const Sources& sources, Places places, double* sums, Progress& progress);
void nearest_kernel_sums(const Sources& sources, Places places, size_t m, double* squared_reaches,
                         double* sums, Progress& progress);
void find_nearest(Places points, Places* places, size_t count, double* squared, std::int64_t* rows,
                  Progress& progress);
void ring_sums(Places points, const std::vector<double>& radii, const std::vector<Edge>& edges, double* sums,
               Progress& progress);
void link_centroids(Places points, double sphere_radius, double* merges, Progress& progress);
void crowded_sums(Places points, const double* weights, const std::vector<size_t>& rows, double* sums);
void add_narrow_kernels(const Places& centres, const std::int64_t* corners, const double* shares,
                        double variance, double lift, double* lattice, size_t stride);
void add_cell_masses(const Places& centres, const double* weights, double deviation, double reach, Spans x,
                     Spans y, double* masses);

}  // namespace kdbridge
