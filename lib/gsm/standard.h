// The facts of GSM's physical layer (3GPP TS 45.002) that the receiver needs.
#pragma once

#include <cstdint>

namespace gr::chanest::kernel::gsm
{

constexpr double symbol_rate = 1625000.0 / 6;
constexpr double slot_symbols = 156.25, frame_symbols = 8 * slot_symbols;
constexpr int burst_bits = 148, tail_bits = 3;
constexpr int64_t hyperframe = 26 * 51 * 2048; //!< frames

//! Places in gsm_settings::trainings, after the eight of normal bursts.
constexpr int sch_training = 8, dummy_training = 9, training_count = 10;

constexpr bool carries_fcch(int64_t frame) { return frame % 51 < 50 && frame % 51 % 10 == 0; }
constexpr bool carries_sch(int64_t frame) { return frame % 51 % 10 == 1; }

} // namespace gr::chanest::kernel::gsm
