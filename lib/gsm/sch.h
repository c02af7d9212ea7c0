#pragma once

#include <array>
#include <cstdint>
#include <optional>

namespace gr::chanest::kernel::gsm
{

struct sch_message {
    int bsic;
    int64_t frame;
};

//! What a synchronisation burst says (TS 45.003, 4.7), if its parity holds.
std::optional<sch_message> decode_sch(const std::array<uint8_t, 148>& burst);

} // namespace gr::chanest::kernel::gsm
