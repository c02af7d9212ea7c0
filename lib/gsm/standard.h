// The facts of GSM's physical layer (3GPP TS 45.002) that the receiver needs.
#pragma once

#include <cstdint>

namespace gr::chanest::kernel::gsm
{

constexpr double symbol_rate = 1625000.0 / 6; //!< Hz
constexpr int frame_slots = 8, multiframe_frames = 51;
constexpr double slot_symbols = 156.25, frame_symbols = frame_slots * slot_symbols;
constexpr int burst_bits = 148, tail_bits = 3;
constexpr int64_t hyperframe_frames = 26 * multiframe_frames * 2048;

//! Indices in gsm_settings::trainings. The training sequence codes of normal bursts come first.
constexpr int training_codes = 8, sch_training = 8, dummy_training = 9, training_count = 10;

//! Whether timeslot 0 of this frame is a frequency-correction burst.
constexpr bool carries_fcch(int64_t frame) { return frame % 51 < 50 && frame % 51 % 10 == 0; }

//! Whether it is a synchronisation burst.
constexpr bool carries_sch(int64_t frame) { return frame % 51 % 10 == 1; }

} // namespace gr::chanest::kernel::gsm
