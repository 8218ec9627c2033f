// Places in space, and halving a set of them. On a plane, z is 0.
#pragma once

#include <array>
#include <utility>
#include <vector>

#include "vectors.hpp"

namespace kdbridge {

using Point = std::array<double, 3>;

// `row` is its number in the caller's array.
struct Place {
    Point at;
    size_t row;
};

using Places = std::vector<Place>;

// A run of places within a longer array.
struct Block {
    Place *first, *last;

    Place* begin() const { return first; }
    Place* end() const { return last; }
    size_t size() const { return last - first; }
};

inline Block all_of(Places& places) { return {places.data(), places.data() + places.size()}; }

struct Box {
    Point low{ENDLESS, ENDLESS, ENDLESS}, high{-ENDLESS, -ENDLESS, -ENDLESS};

    Box() = default;  // empty, and endlessly far from everything
    explicit Box(Block block) {
        for (const Place& place : block) include(place.at);
    }

    void include(const Point& point) {
        for (int axis = 0; axis < 3; ++axis) {
            low[axis] = lesser(low[axis], point[axis]);
            high[axis] = greater(high[axis], point[axis]);
        }
    }

    INLINED double centre(int axis) const { return (low[axis] + high[axis]) / 2; }
    INLINED double half(int axis) const { return (high[axis] - low[axis]) / 2; }

    int longest_axis() const {
        const int flat = half(1) > half(0);
        return half(2) > half(flat) ? 2 : flat;
    }

    // The least and the greatest squared distance from a point to the box.
    INLINED double nearest(double x, double y, double z) const {
        return square(gap(0, x)) + square(gap(1, y)) + square(gap(2, z));
    }
    INLINED double farthest(double x, double y, double z) const {
        return square(span(0, x)) + square(span(1, y)) + square(span(2, z));
    }

private:
    INLINED double gap(int axis, double at) const {
        return greater(greater(low[axis] - at, at - high[axis]), 0);
    }
    INLINED double span(int axis, double at) const { return greater(at - low[axis], high[axis] - at); }
};

// Reorders two places or more so that each side of the box's middle is a block. Neither is empty.
inline std::pair<Block, Block> halves(Block block, const Box& box) {
    const int axis = box.longest_axis();
    const double middle = box.centre(axis);
    Place* border = block.first;
    for (Place& place : block) {  // std::partition branches on each place, and takes three times as long
        const bool is_below = place.at[axis] < middle;
        std::swap(place, *border);
        border += is_below;
    }
    if (border == block.first || border == block.last) border = block.first + block.size() / 2;
    return {{block.first, border}, {border, block.last}};
}

}  // namespace kdbridge
