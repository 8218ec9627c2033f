// Sums over pairs of a place and a source, without visiting the pairs that cannot matter.
#pragma once

#include <memory>

#include "places.hpp"
#include "progress.hpp"

namespace kdbridge {

// A column for each quantity, so that loops over them are vectorised. Each sum says what its two numbers
// mean.
class Sources {
public:
    double *x, *y, *z, *weight, *rate;

    explicit Sources(size_t count) : count_(count), numbers_(new double[5 * count]) {
        x = numbers_.get(), y = x + count, z = y + count, weight = z + count, rate = weight + count;
    }

    INLINED size_t size() const { return count_; }

    // In their order.
    template <class Test>
    Sources where(Test is_kept) const {
        const std::unique_ptr<size_t[]> chosen(new size_t[count_]);
        size_t count = 0;
        for (size_t i = 0, all = count_; i < all; count += is_kept(i++)) chosen[count] = i;  // with no branch
        Sources kept(count);
        for (size_t next = 0; next < count; ++next) {
            const size_t i = chosen[next];
            kept.x[next] = x[i], kept.y[next] = y[i], kept.z[next] = z[i];
            kept.weight[next] = weight[i], kept.rate[next] = rate[i];
        }
        return kept;
    }

private:
    size_t count_;
    std::unique_ptr<double[]> numbers_;
};

// Each writes one squared distance for each source.
void distances_to_point(const Sources& sources, Point point, double* squared);
void nearest_distances_to_box(const Sources& sources, Box box, double* squared);
void farthest_distances_to_box(const Sources& sources, Box box, double* squared);

// Narrows the sources to those within a distance of the box. `scratch` has room for a number for each.
inline auto within(double reach, double* scratch) {
    return [=](const Sources& sources, const Box& box) {
        nearest_distances_to_box(sources, box, scratch);
        return sources.where([=](size_t i) { return scratch[i] <= reach * reach; });
    };
}

// Halves the places again and again. `narrowed(sources, box)` gives the sources that matter within a box,
// and `finish(sources, place)` gets them for each place of the smallest blocks.
template <class Narrow, class Finish>
void descend(Block block, const Sources& sources, Narrow& narrowed, Finish& finish, Progress& progress) {
    constexpr size_t FEW_PLACES = 32, FEW_PAIRS = 2000;  // with fewer, halving costs more than it saves
    constexpr size_t MANY_SOURCES = 200'000;
    if (!block.size()) return;
    const Box box(block);
    Sources fewer = narrowed(sources, box);
    // Each level holds its own copy, so one of very many sources is kept only if it is much shorter.
    const bool is_kept = sources.size() <= MANY_SOURCES || 3 * fewer.size() < sources.size();
    if (!is_kept) fewer = Sources(0);
    const Sources& near = is_kept ? fewer : sources;
    progress.advance(0, sources.size());
    if (block.size() > FEW_PLACES && block.size() * near.size() > FEW_PAIRS) {
        const auto [first, second] = halves(block, box);
        descend(first, near, narrowed, finish, progress);
        descend(second, near, narrowed, finish, progress);
        return;
    }
    for (const Place& place : block) {
        finish(near, place);
        progress.advance(1, near.size());
    }
}

}  // namespace kdbridge
