// The facts of 8-VSB (ATSC A/53 Part 2) that the receiver needs, and the grid that it works on.
#pragma once

#include <array>

namespace gr::chanest::kernel::atsc
{

constexpr double symbol_rate = 4.5e6 / 286 * 684;
constexpr double rolloff = 0.1152;
constexpr float pilot = 1.25f, symbol_energy = 21;

constexpr int segment_symbols = 832, sync_symbols = 4, data_symbols = 828;
constexpr int field_segments = 313, data_segments = 312;
constexpr int field_symbols = field_segments * segment_symbols;
constexpr std::array<float, sync_symbols> segment_sync = {5, -5, -5, 5};

//! The field sync segment: known symbols, then two-level ones, then a repeat of 12 data symbols.
constexpr int training_symbols = 728, reserved_symbols = 92;

constexpr int trellises = 12, segment_rows = data_symbols / trellises;
constexpr int coded_bytes = 207, packet_bytes = 188;

// The receiver samples the channel, centred on 0 Hz, five times for each eight symbols.
constexpr double symbols_a_sample = 1.6;
constexpr int samples_of(int symbols) { return symbols / 8 * 5; }
constexpr int segment_samples = samples_of(segment_symbols);

//! The channel's edges, in turns a symbol from its centre.
constexpr double band_edge = (1 + rolloff) / 4;

// The channel is followed from -57 to +76 us, in taps a sample apart.
constexpr int early_taps = 384, channel_taps = 896;

} // namespace gr::chanest::kernel::atsc
