// The few nearest points of each place, through a k-d tree.
//
// Places that are near each other search it together, one in each lane of the vectors. A search of its own
// for each would look at fewer points, but would spend far longer on branches that the processor cannot
// foresee.
#include "loops.hpp"
#include "tree.hpp"

namespace kdbridge {
namespace {

constexpr size_t TOGETHER = MOST_IN_A_LEAF;

// The nearest point so far of each lane, or the second nearest, and so on.
struct Rank {
    double squared[TOGETHER], rows[TOGETHER];
};

struct Packet {
    double x[TOGETHER], y[TOGETHER], z[TOGETHER];
    Rank* ranks;
    size_t count;
};

VECTORISED bool may_improve(const Packet& packet, const Box& box) {
    const double* worst = packet.ranks[packet.count - 1].squared;
    std::int64_t improves = 0;
#pragma omp simd reduction(| : improves)
    for (size_t i = 0; i < TOGETHER; ++i)
        improves |= box.nearest(packet.x[i], packet.y[i], packet.z[i]) < worst[i];
    return improves;
}

// Each point goes down the ranks, and changes places with any that is farther.
VECTORISED void take_in(const Packet& packet, const Place* first, const Place* last) {
    for (const Place* point = first; point < last; ++point) {
        const double x = point->at[0], y = point->at[1], z = point->at[2], row = point->row;
        Rank moving;
        for (size_t i = 0; i < TOGETHER; ++i) {
            moving.squared[i] = square(packet.x[i] - x) + square(packet.y[i] - y) + square(packet.z[i] - z);
            moving.rows[i] = row;
        }
        for (Rank* rank = packet.ranks; rank < packet.ranks + packet.count; ++rank) {
#pragma omp simd
            for (size_t i = 0; i < TOGETHER; ++i) {
                const double held = rank->squared[i], held_row = rank->rows[i];
                const double offered = moving.squared[i], offered_row = moving.rows[i];
                const double kept_row = offered < held ? offered_row : held_row;
                rank->squared[i] = lesser(offered, held), rank->rows[i] = kept_row;
                moving.squared[i] = greater(held, offered),
                moving.rows[i] = held_row + offered_row - kept_row;
            }
        }
    }
}

void search(const Tree& tree, size_t number, const Point& centre, const Packet& packet) {
    const Node& node = tree[number];
    if (!may_improve(packet, node.box)) return;
    if (!node.second) return take_in(packet, node.points.first, node.points.last);
    for (size_t half : nearer_first(tree, number, centre)) search(tree, half, centre, packet);
}

}  // namespace

void find_nearest(Places points, Places* places, size_t count, double* squared, std::int64_t* rows,
                  Progress& progress) {
    if (places && places->empty()) return;
    const Tree tree = tree_of(points), others = places ? tree_of(*places) : Tree();
    std::vector<Rank> ranks(count);
    Packet packet{{}, {}, {}, ranks.data(), count};
    for (const Node& leaf : places ? others : tree) {
        if (leaf.second) continue;
        for (size_t lane = 0; lane < TOGETHER; ++lane) {  // spare lanes repeat the last place
            const Point& at = leaf.points.first[std::min(lane, leaf.points.size() - 1)].at;
            packet.x[lane] = at[0], packet.y[lane] = at[1], packet.z[lane] = at[2];
        }
        for (Rank& rank : ranks) std::fill_n(rank.squared, TOGETHER, ENDLESS);
        search(tree, 0, {leaf.box.centre(0), leaf.box.centre(1), leaf.box.centre(2)}, packet);
        for (size_t lane = 0; lane < leaf.points.size(); ++lane) {
            const size_t first = leaf.points.first[lane].row * count;
            for (size_t k = 0; k < count; ++k) {
                squared[first + k] = ranks[k].squared[lane];
                rows[first + k] = static_cast<std::int64_t>(ranks[k].rows[lane]);
            }
        }
        progress.advance(leaf.points.size(), TOGETHER * count * count);
    }
}

}  // namespace kdbridge
