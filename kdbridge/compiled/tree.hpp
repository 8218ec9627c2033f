// A k-d tree. Building it reorders the points, and it lasts only as long as they do.
#pragma once

#include "places.hpp"

namespace kdbridge {

constexpr size_t MOST_IN_A_LEAF = 16;

// Its first half is the next node. A leaf has no second.
struct Node {
    Box box;
    Block points;
    size_t second;
};

using Tree = std::vector<Node>;

inline void grow(Tree& tree, Block points) {
    const Box box(points);
    const size_t number = tree.size();
    tree.push_back({box, points, 0});
    if (points.size() <= MOST_IN_A_LEAF) return;
    const auto [first, second] = halves(points, box);
    grow(tree, first);
    tree[number].second = tree.size();
    grow(tree, second);
}

inline Tree tree_of(Places& points) {
    Tree tree;
    tree.reserve(points.size() / 4);
    grow(tree, all_of(points));
    return tree;
}

// A node's halves, with the one on the point's side first.
inline std::array<size_t, 2> nearer_first(const Tree& tree, size_t number, const Point& point) {
    const Node& node = tree[number];
    const int axis = node.box.longest_axis();
    if (point[axis] < node.box.centre(axis)) return {number + 1, node.second};
    return {node.second, number + 1};
}

}  // namespace kdbridge
