// The mass of circular Gaussian kernels in rectangular cells: for each, a product of its masses along x and
// y.
#include "loops.hpp"

namespace kdbridge {
namespace {

// The mass of a unit normal beyond z ≥ 0, to 1e-12 relative, by Taylor's series about the nearest entry of a
// table. It is five times as quick as std::erfc. Beyond the table it is under 1e-19, and is taken as 0.
class Tail {
public:
    Tail() {
        for (int i = 0; i <= STEPS * LAST; ++i) {
            const double z = static_cast<double>(i) / STEPS,
                         density = std::exp(-z * z / 2) / std::sqrt(2 * PI);
            table_.push_back({std::erfc(z / std::sqrt(2.0)) / 2, -density, density * z / 2,
                              -density * (z * z - 1) / 6, density * z * (z * z - 3) / 24,
                              -density * (z * z * (z * z - 6) + 3) / 120});
        }
    }

    double operator()(double z) const {
        if (!(z < LAST)) return 0;
        const int nearest = static_cast<int>(z * STEPS + 0.5);
        const double d = z - nearest * (1.0 / STEPS);
        const auto& terms = table_[nearest];
        return terms[0] + d * (terms[1] + d * (terms[2] + d * (terms[3] + d * (terms[4] + d * terms[5]))));
    }

private:
    static constexpr int STEPS = 128, LAST = 9;
    std::vector<std::array<double, 6>> table_;
};

const Tail TAIL;

// A kernel's masses in the spans that it reaches, which start at `first`.
struct Along {
    size_t first = 0;
    std::vector<double> masses;

    void find(const Spans& spans, double centre, double deviation, double reach) {
        masses.clear();
        // Successive kernels are mostly near each other, so the last answer is tried before a search.
        const double from = centre - reach * deviation;
        if (first >= spans.count || spans.high[first] < from || (first && spans.high[first - 1] >= from)) {
            first = std::lower_bound(spans.high, spans.high + spans.count, from) - spans.high;
        }
        const double per_km = 1 / deviation;
        auto tail = [&](double edge) { return TAIL(std::fabs(edge - centre) * per_km); };
        double beyond_high = 0;
        for (size_t i = first; i < spans.count && spans.low[i] < centre + reach * deviation; ++i) {
            const bool adjoins = i > first && spans.low[i] == spans.high[i - 1];
            const double beyond_low = adjoins ? beyond_high : tail(spans.low[i]);
            beyond_high = tail(spans.high[i]);
            // From the tails, which do not cancel.
            const bool holds_centre = spans.low[i] < centre && centre < spans.high[i];
            masses.push_back(holds_centre ? 1 - beyond_low - beyond_high
                                          : std::fabs(beyond_low - beyond_high));
        }
    }
};

}  // namespace

void add_cell_masses(const Places& centres, const double* weights, double deviation, double reach, Spans x,
                     Spans y, double* masses) {
    Along across, up;
    for (const Place& centre : centres) {
        across.find(x, centre.at[0], deviation, reach);
        if (across.masses.empty()) continue;
        up.find(y, centre.at[1], deviation, reach);
        for (size_t j = 0; j < up.masses.size(); ++j) {
            double* row = masses + (up.first + j) * x.count + across.first;
            const double factor = weights[centre.row] * up.masses[j];
            for (size_t i = 0; i < across.masses.size(); ++i) row[i] += factor * across.masses[i];
        }
    }
}

}  // namespace kdbridge
