// Σ wᵢⱼ over the ordered pairs in each ring of distance, where 2π / wᵢⱼ is the angle of the circle about i
// through j that lies in the window.
//
// Seen from i, an edge at distance g spans the angles `low` to `high` from its perpendicular. It cuts
// min(a, high) + min(a, -low) from a circle of radius r, where cos a = g / r. That is 0 until the circle
// reaches the edge, and constant once it holds both ends, so only the rings between those need an arc cosine.
#include "loops.hpp"

namespace kdbridge {
namespace {

constexpr double LARGEST_WEIGHT = 100;    // of one pair; spatstat has the same cap
constexpr double BOX_MARGIN = 1 + 1e-14;  // a distance to a box may be rounded otherwise than that to a point

// arccos(1 - y) for y from 0 to 1, to 3e-14: √y times the Chebyshev interpolant of degree 15 to the rest.
INLINED double arccos_of_one_less(double y) {
    constexpr double TERMS[] = {
        1.4142135623730796,     0.1178511302032813,    0.02651650392450855,     0.007891827150622976,
        0.002685250624044011,   0.000990231013915377,  0.0003738670554298551,   0.00019664771775751433,
        -7.053489116515266e-05, 0.0003370610293131904, -0.0005109884596095071,  0.000642728031380102,
        -0.0005482259002747014, 0.0003214087337255478, -0.00011345371603965759, 1.9311904907226562e-05,
    };
    double even = TERMS[14], odd = TERMS[15];
#pragma GCC unroll 7
    for (int power = 12; power >= 0; power -= 2) {
        even = even * (y * y) + TERMS[power];
        odd = odd * (y * y) + TERMS[power + 1];
    }
    return std::sqrt(y) * (even + y * odd);
}

// An edge as a centre sees it. `offset` is positive on its inner side, and the ends lie `first` and `last`
// along it from the foot of the perpendicular.
struct Seen {
    double offset, first, last;

    double low() const { return std::atan2(first, std::fabs(offset)); }
    double high() const { return std::atan2(last, std::fabs(offset)); }
    double side() const { return (offset > 0) - (offset < 0); }
    double squared_nearest() const { return square(offset) + square(greater(greater(first, -last), 0)); }
    double squared_farthest() const { return square(offset) + square(greater(-first, last)); }
};

VECTORISED void add_cuts(const double* radii, size_t count, double gap, double low, double high, double side,
                         double* cut) {
#pragma omp simd
    for (size_t i = 0; i < count; ++i) {
        const double angle = arccos_of_one_less(greater(radii[i] - gap, 0) / greater(radii[i], gap));
        cut[i] += side * greater(lesser(angle, high) + lesser(angle, -low), 0);
    }
}

VECTORISED double sum_of_weights(const double* radii, const double* cut, size_t count, double uncut,
                                 double to_boundary) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < count; ++i) {
        const double weight = 2 * PI / greater(uncut - cut[i], 2 * PI / LARGEST_WEIGHT);
        sum += radii[i] < to_boundary ? 1 : weight;
    }
    return sum;
}

// From squared distances to distances, with the cell of an even table that each is in.
VECTORISED void take_roots(double* distances, size_t count, double cells_a_km, double last_cell, int* cells) {
#pragma omp simd
    for (size_t i = 0; i < count; ++i) {
        distances[i] = std::sqrt(distances[i]);
        cells[i] = static_cast<int>(lesser(distances[i] * cells_a_km, last_cell));
    }
}

// Finds the ring of a distance from a table, since a search would branch on each. Beyond the last is `count`.
class Rings {
public:
    static constexpr int CELLS = 4096;
    const size_t count;
    const double reach, cells_a_km;

    explicit Rings(const std::vector<double>& radii)
        : count(radii.size()), reach(radii.back()), cells_a_km((CELLS - 2) / greater(reach, 1e-300)) {
        limits_ = radii;
        limits_.push_back(ENDLESS);
        for (int cell = 0; cell < CELLS; ++cell) first_.push_back(holding((cell - 1e-6) / cells_a_km));
    }

    int holding(double distance) const {
        return std::lower_bound(limits_.begin(), limits_.end(), distance) - limits_.begin();
    }

    // Turns each distance's cell into its ring.
    void find(const double* distances, size_t size, int* cells) const {
        const double* const limits = limits_.data();
        const int* const first = first_.data();
        for (size_t i = 0; i < size; ++i) {
            int ring = first[cells[i]];
            while (distances[i] > limits[ring]) ++ring;
            cells[i] = ring;
        }
    }

private:
    std::vector<double> limits_;
    std::vector<int> first_;
};

class Tally {
public:
    Tally(const Rings& rings, const std::vector<Edge>& edges, size_t points, double* sums)
        : rings_(rings),
          edges_(edges),
          sums_(sums),
          distances_(points),
          sorted_(points),
          cut_(points),
          ring_of_(points),
          counts_(rings.count + 1),
          starts_(rings.count + 1),
          cut_from_(rings.count + 1) {
        for (const Edge& edge : edges) lengths_.push_back(std::hypot(edge.x1 - edge.x0, edge.y1 - edge.y0));
    }

    void add(const Sources& near, const Place& centre) {
        count_rings(near, centre);
        const double whole = look_at_edges(centre.at[0], centre.at[1]);
        const double to_boundary = std::sqrt(squared_to_boundary_);
        const size_t inland = rings_.holding(to_boundary);
        for (size_t ring = 0; ring < inland; ++ring) sums_[ring] += counts_[ring];
        if (inland == rings_.count) return;
        sort_by_ring(near.size());
        cut_circles(inland);
        double uncut = whole;
        for (size_t ring = inland; ring < rings_.count; ++ring) {
            uncut -= cut_from_[ring];
            const size_t first = starts_[ring];
            sums_[ring] += sum_of_weights(&sorted_[first], &cut_[first], counts_[ring], uncut, to_boundary);
        }
    }

private:
    void count_rings(const Sources& near, const Place& centre) {
        const size_t count = near.size();
        distances_to_point(near, centre.at, distances_.data());
        // The sources keep their order, and their `weight` is their row.
        distances_[std::lower_bound(near.weight, near.weight + count, centre.row) - near.weight] = ENDLESS;
        take_roots(distances_.data(), count, rings_.cells_a_km, Rings::CELLS - 1, ring_of_.data());
        std::fill(counts_.begin(), counts_.end(), 0);
        rings_.find(distances_.data(), count, ring_of_.data());
        for (size_t i = 0; i < count; ++i) ++counts_[ring_of_[i]];
    }

    // Notes the edges within reach. Returns the angle that the window fills around the centre.
    double look_at_edges(double x, double y) {
        bool is_on_a_line = false;
        int turns = 0;
        in_reach_.clear();
        squared_to_boundary_ = ENDLESS;
        for (size_t number = 0; number < edges_.size(); ++number) {
            const Seen edge = seen(number, x, y);
            is_on_a_line |= edge.offset == 0;
            const bool starts_below = edges_[number].y0 <= y, ends_below = edges_[number].y1 <= y;
            turns += (starts_below & !ends_below & (edge.offset > 0)) -
                     (ends_below & !starts_below & (edge.offset < 0));
            const double squared = edge.squared_nearest();
            squared_to_boundary_ = lesser(squared_to_boundary_, squared);
            if (edge.offset != 0 && squared < square(rings_.reach)) in_reach_.push_back(edge);
        }
        if (!is_on_a_line) return 2 * PI * turns;
        double whole = 0;
        for (size_t number = 0; number < edges_.size(); ++number) {
            const Seen edge = seen(number, x, y);
            whole += edge.side() * (edge.high() - edge.low());
        }
        return whole;
    }

    Seen seen(size_t number, double x, double y) const {
        const Edge& edge = edges_[number];
        const double length = lengths_[number], to_x = edge.x0 - x, to_y = edge.y0 - y;
        const double along_x = (edge.x1 - edge.x0) / length, along_y = (edge.y1 - edge.y0) / length;
        const double offset = to_x * along_y - to_y * along_x, first = to_x * along_x + to_y * along_y;
        // A point on an edge must see none of it, whatever rounding says.
        return {std::fabs(offset) < 1e-9 * length ? 0 : offset, first, first + length};
    }

    void sort_by_ring(size_t count) {
        for (size_t ring = 0, end = 0; ring <= rings_.count; ++ring) starts_[ring] = end += counts_[ring];
        for (size_t i = 0; i < count; ++i) sorted_[--starts_[ring_of_[i]]] = distances_[i];
    }

    // Fills `cut_` for each pair, and `cut_from_` with what is cut from all the pairs of a ring and beyond.
    void cut_circles(size_t first_ring) {
        std::fill(cut_.data() + starts_[first_ring], cut_.data() + starts_[rings_.count], 0);
        std::fill(cut_from_.begin(), cut_from_.end(), 0);
        for (const Seen& edge : in_reach_) {
            const size_t inner = rings_.holding(std::sqrt(edge.squared_nearest()));
            const size_t beyond =
                std::min<size_t>(rings_.holding(std::sqrt(edge.squared_farthest())) + 1, rings_.count);
            const size_t first = starts_[inner];
            const double low = edge.low(), high = edge.high();
            add_cuts(&sorted_[first], starts_[beyond] - first, std::fabs(edge.offset), low, high, edge.side(),
                     &cut_[first]);
            cut_from_[beyond] += edge.side() * (high - low);
        }
    }

    const Rings& rings_;
    const std::vector<Edge>& edges_;
    double* sums_;
    std::vector<double> distances_, sorted_, cut_;
    std::vector<int> ring_of_;
    std::vector<size_t> counts_, starts_;
    std::vector<double> cut_from_, lengths_;
    std::vector<Seen> in_reach_;
    double squared_to_boundary_ = ENDLESS;
};

}  // namespace

void ring_sums(Places points, const std::vector<double>& radii, const std::vector<Edge>& edges, double* sums,
               Progress& progress) {
    Sources sources(points.size());
    for (const Place& point : points) {
        const size_t i = point.row;
        sources.x[i] = point.at[0], sources.y[i] = point.at[1], sources.z[i] = point.at[2];
        sources.weight[i] = i, sources.rate[i] = 0;
    }
    const Rings rings(radii);
    Tally tally(rings, edges, points.size(), sums);
    std::fill_n(sums, radii.size(), 0);
    std::vector<double> squared(points.size());
    auto narrowed = within(rings.reach * BOX_MARGIN, squared.data());
    auto finish = [&](const Sources& near, const Place& centre) {
        tally.add(near, centre);
        progress.advance(0, 3 * (near.size() + edges.size()));
    };
    descend(all_of(points), sources, narrowed, finish, progress);
}

}  // namespace kdbridge
