// Stores the input, and reads the channel out of it: mixed down, filtered and resampled.
#pragma once

#include "atsc/front/tone_canceller.h"
#include "atsc/standard.h"
#include "tune/interpolator.h"

#include <Eigen/Core>

namespace gr::chanest::kernel::atsc
{

//! A tuning's step is one symbol here.
class front_end
{
public:
    //! \param centre of the channel within the stream, in Hz
    front_end(double sample_rate, double centre, int antennas);
    front_end(const front_end&) = delete;

    sample_store store;

    //! Input samples that a read needs beyond its last output.
    int reach() const { return d_matched.reach(); }

    //! Five samples for each eight symbols from \p at on, centred, with the noise left white.
    void read_samples(int antenna, const tuning& at, size_t count, gr_complex* out) const;

    //! One sample per symbol, from symbol \p first on, behind the matched filter; pilot at 0 Hz.
    //! Impulses are blanked, since one spark can have more energy than a whole field sync.
    Eigen::VectorXcf read_symbols(int antenna, const tuning& at, int first, size_t count) const;

    //! The same, less the mean of the symbols that follow, which is the pilot if the carrier is
    //! right to some tens of Hz. That is one constant, so it does not distort a channel estimate.
    Eigen::VectorXcf read_less_tuned_pilot(int antenna, const tuning& at, int first,
                                           int count) const;

private:
    tone_canceller d_tones;
    interpolator d_flat, d_matched;
};

} // namespace gr::chanest::kernel::atsc
