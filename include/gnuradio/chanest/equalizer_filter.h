#pragma once

#include <gnuradio/chanest/queued_block.h>

namespace gr::chanest
{

/*!
 * \brief A linear equaliser whose taps come as messages from the equaliser design block.
 *
 * One stream per antenna in, one symbol for each \p sps samples out, with the equaliser's delay
 * taken out. Until the first taps come, the first antenna passes through. Where new taps begin, an
 * "origin" tag holds the output item that corresponds to their CIR's sample. Port "ended" carries
 * no messages, only the scheduler's word to its subscribers that the stream is over.
 */
class CHANEST_API equalizer_filter : public queued_block<gr_complex>
{
public:
    using sptr = std::shared_ptr<equalizer_filter>;
    static sptr make(int antennas, int sps);
    equalizer_filter(int antennas, int sps);

private:
    void push(const gr_vector_const_void_star& in, size_t count,
              const std::vector<gr::tag_t>& tags) override;
    void finish() override;
    void set_taps(const pmt::pmt_t& message);
    void filter(int64_t symbols);

    const int d_sps;
    std::vector<kernel::history<gr_complex>> d_samples;
    std::vector<gr_complex> d_taps; //!< each antenna's, reversed and conjugated
    int64_t d_lookahead = 0;        //!< symbol m needs the samples up to m sps + d_lookahead
};

} // namespace gr::chanest
