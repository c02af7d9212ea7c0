// The synchronisation channel's decoder (3GPP TS 45.003, 4.7): hard-decision Viterbi decoding of
// its convolutional code, then a check of its 10 parity bits.
#pragma once

#include "gsm/standard.h"

#include <array>
#include <cstdint>
#include <optional>

namespace gr::chanest::kernel::gsm
{

struct sch_message {
    int bsic; //!< the base station identity code
    int64_t frame;

    int training_code() const { return bsic & 7; }
};

//! What a synchronisation burst says, if its parity holds.
std::optional<sch_message> decode_sch(const std::array<uint8_t, burst_bits>& burst);

} // namespace gr::chanest::kernel::gsm
