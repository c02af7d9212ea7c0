// A burst as gr-gsm sends it: Osmocom's GSMTAP header, then a byte for each bit.
#include <gnuradio/chanest/kernel/gsm_receiver.h>

#include "gsm/standard.h"

#include <algorithm>

namespace gr::chanest::kernel
{

namespace
{

constexpr uint8_t version = 2, header_words = 4, um_burst = 3;
constexpr int header_bytes = 4 * header_words;
using gsmtap = std::array<uint8_t, header_bytes + gsm::burst_bits>;

gsmtap gsmtap_of(const gsm_burst& burst, int arfcn)
{
    const auto level = [](float db) {
        return uint8_t(int(std::fmax(-128, std::fmin(127, std::round(db)))));
    };
    constexpr float load_db = 17; // gr-gsm takes the samples for volts across 50 ohms
    gsmtap bytes = {version,
                    header_words,
                    um_burst,
                    uint8_t(burst.slot),
                    uint8_t(arfcn >> 8),
                    uint8_t(arfcn),
                    level(burst.power_db - load_db),
                    level(burst.snr_db),
                    uint8_t(burst.frame >> 24),
                    uint8_t(burst.frame >> 16),
                    uint8_t(burst.frame >> 8),
                    uint8_t(burst.frame),
                    burst.kind};
    std::copy(burst.bits.begin(), burst.bits.end(), bytes.begin() + header_bytes);
    return bytes;
}

} // namespace

pmt::pmt_t gsm_burst::to_pdu(int arfcn) const
{
    const gsmtap bytes = gsmtap_of(*this, arfcn);
    return pmt::cons(pmt::PMT_NIL, pmt::make_blob(bytes.data(), bytes.size()));
}

// PMT writes a blob a byte at a time, and last. What comes before it is the same for every burst.
std::string gsm_burst::to_bytes(int arfcn) const
{
    static const std::string blank = pmt::serialize_str(gsm_burst().to_pdu(0));
    const gsmtap bytes = gsmtap_of(*this, arfcn);
    std::string whole = blank;
    std::copy(bytes.begin(), bytes.end(), whole.end() - bytes.size());
    return whole;
}

} // namespace gr::chanest::kernel
