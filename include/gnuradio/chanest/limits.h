#pragma once

//! Sizes beyond which a call is refused at once. Each is well above real use.
namespace gr::chanest::limits
{

constexpr int training = 65535; //!< symbols
constexpr int taps = 2048;      //!< symbol-spaced taps of one antenna
constexpr int antennas = 8;
constexpr int sps = 256; //!< samples per symbol

} // namespace gr::chanest::limits
