#pragma once

#include "atsc/decode/trellis_decoder.h"
#include "atsc/standard.h"

namespace gr::chanest::kernel::atsc
{

//! Where a block of symbols lies in a field. It may reach into the field before and the one after.
struct block_place {
    int first;  //!< symbol, from the field's start
    int length; //!< symbols
    int guard;  //!< symbols at each end that are decided only for their neighbours' sake
    int field;  //!< 0 or 1
};

//! Soft decisions on any stretch of 8-VSB symbols: syncs are known, and data obeys the trellises.
class symbol_decider
{
public:
    explicit symbol_decider(const std::array<std::vector<float>, 2>& field_syncs);

    //! \return the mean variance that is left in a symbol between the guards
    float decide(const block_place& place, const float* levels, float noise, float* means,
                 float* likeliest);

    //! What the segment syncs, which add up to 0, show to be missing from the levels' mean.
    //! 0 unless that stands out of the noise.
    static float missing_mean(const block_place& place, const float* levels, float noise);

    //! The symbol_role of each symbol.
    std::vector<uint8_t> roles(const block_place& place) const;

private:
    struct run {
        int at, rows, turn; //!< whole rows of data; column 0 belongs to trellis `turn`
    };

    float decide_sync(int field, int first, int count, const float* levels, float noise,
                      float* means) const;

    std::array<std::vector<float>, 2> d_field_syncs;
    trellis_decoder d_trellis;
    std::vector<run> d_runs;
    aligned<float> d_levels, d_means, d_likeliest, d_doubts;
};

//! The trellis that a data segment's first data symbol belongs to.
constexpr int first_trellis(int data_segment) { return 4 * (data_segment % 3); }

} // namespace gr::chanest::kernel::atsc
