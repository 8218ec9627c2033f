// Centroid linkage: the two clusters whose centroids are nearest merge, until one is left.
//
// Each cluster remembers its nearest other. A merge changes that only for those which had one of the two, or
// are no farther from the new centroid, and a k-d tree finds them. The tree keeps its shape as centroids
// move. Where distances tie, the first row merges first, with the newest cluster to come so near or else the
// first.
#include "loops.hpp"
#include "tree.hpp"

namespace kdbridge {
namespace {

constexpr size_t GONE = -1;
using Gap = std::pair<double, size_t>;  // a squared distance and a row
constexpr Gap NO_GAP{ENDLESS, GONE};

double squared_distance(const Point& a, const Point& b) {
    return square(a[0] - b[0]) + square(a[1] - b[1]) + square(a[2] - b[2]);
}

double squared_distance(const Box& box, const Point& point) {
    return box.nearest(point[0], point[1], point[2]);
}

// A cluster lives in the row of one of its points. Its name is as in SciPy, and is new after each merge.
struct Cluster {
    size_t name, size;
    Point total;
    Place* centroid;
    Gap to_partner;
};

// Of the clusters under a node: the first row, the one nearest to its partner, and the widest such gap.
struct Summary {
    size_t first_row = GONE;
    Gap closest = NO_GAP;
    double widest = -1;

    void include(const Summary& other) {
        first_row = std::min(first_row, other.first_row);
        closest = std::min(closest, other.closest);
        widest = greater(widest, other.widest);
    }
};

class Linkage {
public:
    Linkage(Places& points, double sphere_radius, Progress& progress)
        : tree_(tree_of(points)),
          summaries_(tree_.size()),
          clusters_(points.size()),
          radius_(sphere_radius),
          progress_(progress) {
        for (Place& point : points) clusters_[point.row] = {point.row, 1, point.at, &point, NO_GAP};
        summarise_all();
        for (const Place& point : points) look_around(point.row);
        summarise_all();
    }

    // Writes a row of SciPy's matrix.
    void merge_nearest(size_t name, double* merge) {
        const size_t a = summaries_[0].closest.second, b = clusters_.at(a).to_partner.second;
        Cluster &kept = clusters_[a], &lost = clusters_.at(b);
        kept.size += lost.size;
        merge[0] = std::min(kept.name, lost.name), merge[1] = std::max(kept.name, lost.name);
        merge[2] = std::sqrt(kept.to_partner.first), merge[3] = kept.size;
        for (int axis = 0; axis < 3; ++axis) kept.total[axis] += lost.total[axis];
        // Rounding must not move repeats off their place, or at each merge all the rest would look around
        // again.
        const Point centroid = merge[2] == 0 ? kept.centroid->at : centroid_of(kept);
        const Change change{a, b, {centroid, kept.centroid->at, lost.centroid->at}};
        kept.name = name, kept.centroid->at = centroid, lost.centroid->row = GONE;
        summarise_above(lost.centroid);
        orphans_.assign(1, a);
        spread(change);
        summarise_above(kept.centroid);
        for (size_t row : orphans_) {
            look_around(row);
            summarise_above(clusters_[row].centroid);
        }
    }

private:
    // The rows of a merge, the new centroid, and the two old ones.
    struct Change {
        size_t kept, lost;
        std::array<Point, 3> places;
    };

    // On a sphere it is lifted to the surface.
    Point centroid_of(const Cluster& cluster) const {
        const auto [x, y, z] = cluster.total;
        const double divisor = radius_ ? std::hypot(x, y, z) / radius_ : cluster.size;
        return divisor ? Point{x / divisor, y / divisor, z / divisor} : Point{radius_, 0, 0};
    }

    void look_around(size_t row) {
        clusters_[row].to_partner = NO_GAP;
        search(*clusters_[row].centroid, clusters_[row].to_partner, 0);
    }

    void search(const Place& from, Gap& best, size_t number) {
        const Node& node = tree_[number];
        if (!(Gap{squared_distance(node.box, from.at), summaries_[number].first_row} < best)) return;
        if (node.second) {
            for (size_t half : nearer_first(tree_, number, from.at)) search(from, best, half);
            return;
        }
        for (const auto& [at, row] : node.points) {
            if (row != GONE && row != from.row) best = std::min(best, {squared_distance(at, from.at), row});
        }
        progress_.advance(0, 10 * MOST_IN_A_LEAF);
    }

    // Gives the new cluster to those that it is nearest to, and lists the others that have lost their
    // partner.
    void spread(const Change& change, size_t number = 0) {
        const Node& node = tree_[number];
        const double reach = summaries_[number].widest * (1 + 1e-12);
        const auto is_in_reach = [&](const Point& place) {
            return squared_distance(node.box, place) <= reach;
        };
        if (std::none_of(change.places.begin(), change.places.end(), is_in_reach)) return;
        if (node.second) {
            for (size_t half : {number + 1, node.second}) spread(change, half);
        } else {
            for (const auto& [at, row] : node.points) {
                if (row == GONE || row == change.kept) continue;
                Gap& gap = clusters_[row].to_partner;
                const double squared = squared_distance(at, change.places[0]);
                if (squared <= gap.first) gap = {squared, change.kept};
                else if (gap.second == change.kept || gap.second == change.lost) orphans_.push_back(row);
            }
            progress_.advance(0, 10 * MOST_IN_A_LEAF);
        }
        summarise(number);
    }

    void summarise(size_t number) {
        Node& node = tree_[number];
        Summary summary;
        Box box;
        if (node.second) {
            for (size_t half : {number + 1, node.second}) {
                if (summaries_[half].first_row == GONE) continue;
                summary.include(summaries_[half]);
                box.include(tree_[half].box.low), box.include(tree_[half].box.high);
            }
        } else {
            for (const auto& [at, row] : node.points) {
                if (row == GONE) continue;
                const double gap = clusters_[row].to_partner.first;
                summary.include({row, {gap, row}, gap});
                box.include(at);
            }
        }
        summaries_[number] = summary, node.box = box;
    }

    void summarise_all() {
        for (size_t number = tree_.size(); number--;) summarise(number);
    }

    void summarise_above(const Place* centroid, size_t number = 0) {
        if (const size_t second = tree_[number].second) {
            summarise_above(centroid, centroid < tree_[second].points.first ? number + 1 : second);
        }
        summarise(number);
    }

    Tree tree_;
    std::vector<Summary> summaries_;
    std::vector<Cluster> clusters_;
    std::vector<size_t> orphans_;
    const double radius_;
    Progress& progress_;
};

}  // namespace

void link_centroids(Places points, double sphere_radius, double* merges, Progress& progress) {
    Linkage linkage(points, sphere_radius, progress);
    for (size_t step = 0; step + 1 < points.size(); ++step) {
        linkage.merge_nearest(points.size() + step, merges + 4 * step);
        progress.advance(1, 0);
    }
}

}  // namespace kdbridge
