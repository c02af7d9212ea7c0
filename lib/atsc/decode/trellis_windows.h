// How both decoders of the trellis codes fill vectors of any width. The rows of twelve symbols are
// cut into four overlapping windows, which run side by side in 48 lanes.
//
// A level is 8 Z2 + 4 Z1 + 2 Z0 - 7. The code leaves Z2 free, so each branch of the trellis carries
// a subset of two levels, 8 apart, numbered 2 Z1 + Z0. From state (a, b), Z0 is b, and the next
// state is (b, a xor Z1).
#pragma once

#include "atsc/standard.h"

#include <algorithm>
#include <cstddef>

namespace gr::chanest::kernel::atsc
{

class trellis_windows
{
public:
    static constexpr size_t count = 4, width = count * trellises;

    explicit trellis_windows(size_t rows) : d_rows(rows), d_share((rows + count - 1) / count) {}

    size_t steps() const { return std::min(d_share + 2 * warm_up, d_rows); }

    //! A window reads steps() rows from this one on.
    size_t first_read(size_t window) const
    {
        return std::min(std::max(window * d_share, warm_up) - warm_up, d_rows - steps());
    }

    //! It decides the rows from this one up to that of the next window.
    size_t first_decided(size_t window) const { return std::min(window * d_share, d_rows); }

    //! Where a window has a row in the lanes, which are steps() by width.
    size_t place(size_t window, size_t row) const
    {
        return (row - first_read(window)) * width + window * trellises;
    }

private:
    static constexpr size_t warm_up = 14; // rows, in which a window forgets that it had no state

    size_t d_rows, d_share;
};

} // namespace gr::chanest::kernel::atsc
