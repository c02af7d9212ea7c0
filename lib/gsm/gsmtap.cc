// A burst as gr-gsm sends it: Osmocom's GSMTAP header, then a byte for each bit.
#include <gnuradio/chanest/kernel/gsm_receiver.h>

#include "gsm/standard.h"

#include <algorithm>

namespace gr::chanest::kernel
{

pmt::pmt_t gsm_burst::to_pdu(int arfcn) const
{
    const auto level = [](float db) {
        return uint8_t(int(std::fmax(-128, std::fmin(127, std::round(db)))));
    };
    constexpr float load_db = 17; // gr-gsm takes the samples for volts across 50 ohms
    constexpr uint8_t version = 2, header_words = 4, um_burst = 3;
    constexpr int header_bytes = 4 * header_words;
    std::array<uint8_t, header_bytes + gsm::burst_bits> bytes = {version,
                                                                 header_words,
                                                                 um_burst,
                                                                 uint8_t(slot),
                                                                 uint8_t(arfcn >> 8),
                                                                 uint8_t(arfcn),
                                                                 level(power_db - load_db),
                                                                 level(snr_db),
                                                                 uint8_t(frame >> 24),
                                                                 uint8_t(frame >> 16),
                                                                 uint8_t(frame >> 8),
                                                                 uint8_t(frame),
                                                                 kind};
    std::copy(bits.begin(), bits.end(), bytes.begin() + header_bytes);
    return pmt::cons(pmt::PMT_NIL, pmt::make_blob(bytes.data(), bytes.size()));
}

} // namespace gr::chanest::kernel
