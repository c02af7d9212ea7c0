// The facts of 8-VSB (ATSC A/53 Part 2) that the receiver needs, and the grid that it works on.
#pragma once

#include <array>

namespace gr::chanest::kernel::atsc
{

constexpr double symbol_rate = 4.5e6 / 286 * 684;
constexpr double rolloff = 0.1152;
constexpr float pilot = 1.25f, symbol_energy = 21;
constexpr int top_level = 7, sync_level = 5; // data is ±1, ±3, ±5 or ±7

//! The most noise at the slicer that the codes can take: 14.5 dB under the symbols' energy.
constexpr float threshold_noise = 0.75f;

constexpr int segment_symbols = 832, sync_symbols = 4, data_symbols = 828;
constexpr int field_segments = 313, data_segments = 312;
constexpr int field_symbols = field_segments * segment_symbols;
constexpr std::array<float, sync_symbols> segment_sync = {5, -5, -5, 5};

//! The field sync segment: known symbols, then two-level ones, then a repeat of 12 data symbols.
constexpr int training_symbols = 728, reserved_symbols = 92;

constexpr int trellises = 12, segment_rows = data_symbols / trellises;
constexpr int coded_bytes = 207, packet_bytes = 188;

//! The trellis that a data segment's first data symbol belongs to.
constexpr int first_trellis(int data_segment) { return 4 * (data_segment % 3); }

//! How far the carrier is searched for: 100 ppm of a tuner at 600 MHz.
constexpr double most_carrier_offset_hz = 60e3;

// The receiver samples the channel, centred on 0 Hz, five times for each eight symbols.
constexpr double symbols_per_sample = 1.6;
constexpr int grid_symbols = 8, grid_samples = 5;
constexpr int samples_of(int symbols) { return symbols / grid_symbols * grid_samples; }

//! The channel's edges, in cycles per symbol from its centre.
constexpr double band_edge = (1 + rolloff) / 4;

// The channel is tracked from -57 to +76 us, in taps one sample apart.
constexpr int early_taps = 384, channel_taps = 896;

} // namespace gr::chanest::kernel::atsc
