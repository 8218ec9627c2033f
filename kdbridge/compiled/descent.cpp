#include "descent.hpp"

namespace kdbridge {

VECTORISED void distances_to_point(const Sources& sources, Point point, double* squared) {
    const double *x = sources.x, *y = sources.y, *z = sources.z;
#pragma omp simd
    for (size_t i = 0; i < sources.size(); ++i) {
        squared[i] = square(x[i] - point[0]) + square(y[i] - point[1]) + square(z[i] - point[2]);
    }
}

VECTORISED void nearest_distances_to_box(const Sources& sources, Box box, double* squared) {
    const double *x = sources.x, *y = sources.y, *z = sources.z;
#pragma omp simd
    for (size_t i = 0; i < sources.size(); ++i) squared[i] = box.nearest(x[i], y[i], z[i]);
}

VECTORISED void farthest_distances_to_box(const Sources& sources, Box box, double* squared) {
    const double *x = sources.x, *y = sources.y, *z = sources.z;
#pragma omp simd
    for (size_t i = 0; i < sources.size(); ++i) squared[i] = box.farthest(x[i], y[i], z[i]);
}

}  // namespace kdbridge
