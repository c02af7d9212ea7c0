// A check of the Reed-Solomon (207, 187) code: whether the generator polynomial divides a word.
#pragma once

#include <cstdint>

namespace gr::chanest::kernel::atsc
{

//! Of 207 bytes. Ten times quicker than decoding them.
bool is_codeword(const uint8_t* bytes);

} // namespace gr::chanest::kernel::atsc
