// Telling the caller how far a long loop has come, which also lets the caller stop it by throwing.
#pragma once

#include <cstddef>
#include <functional>
#include <utility>

namespace kdbridge {

class Progress {
public:
    explicit Progress(std::function<void(std::size_t)> report) : report_(std::move(report)) {}

    // So many more places are done, at a cost of so many pairs.
    void advance(std::size_t places, std::size_t pairs) {
        places_ += places;
        pairs_ += pairs + PAIRS_FOR_A_PLACE * places;
        if (pairs_ >= PAIRS_IN_A_REPORT) flush();
    }

    void flush() {
        pairs_ = 0;
        report_(std::exchange(places_, 0));
    }

private:
    static constexpr std::size_t PAIRS_FOR_A_PLACE = 100, PAIRS_IN_A_REPORT = 30'000'000;  // some 50 ms
    std::function<void(std::size_t)> report_;
    std::size_t places_ = 0, pairs_ = 0;
};

}  // namespace kdbridge
