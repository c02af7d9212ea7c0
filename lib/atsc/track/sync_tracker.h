// Tracks the channel from field syncs alone, for a signal whose data cannot be decided: correlation
// with cancellation of the known paths' sidelobes (a Landweber iteration; its use here is our own).
//
// With A the sync's convolution matrix and p the paths known so far, each field gives
//
//     h = p + Aᴴ (y - A p) / Σ|s|²,
//
// which is plain correlation without the strong paths' sidelobes. Its error is noise and unknown
// data, new in each field, so that averaging the estimates removes it. The 92 reserved symbols
// after the sync are not new: they usually repeat its PN63, which would look like echoes of -21 dB.
// So they are learnt, and taken out with the sync. The delay and phase of h against p drive
// second-order loops for the clock and the carrier.
#pragma once

#include "atsc/circular_convolver.h"
#include "atsc/front/front_end.h"

#include <gnuradio/chanest/kernel/atsc_receiver.h>

#include <optional>

namespace gr::chanest::kernel::atsc
{

class sync_tracker
{
public:
    //! \param at the first symbol of a field sync, to within a few symbols and 20 Hz
    sync_tracker(const atsc_settings& settings, const tuning& at, int field);

    const tuning& at() const { return d_at; } //!< of the sync to come
    int field() const { return d_field; }

    struct measurement {
        cir estimate; //!< over the whole span, in symbols
        tuning at;    //!< corrected
        float snr;    //!< the mean over the antennas
        float mer;    //!< that an ideal decision-feedback equaliser would have
    };

    //! Measure the sync to come and move on. Nothing if it is not there.
    std::optional<measurement> measure(const front_end& input);

private:
    Eigen::ArrayXXcf read(const front_end& input);
    std::optional<measurement> update(const Eigen::ArrayXXcf& samples);
    cir to_cir(Eigen::ArrayXXcf taps, const Eigen::ArrayXf& variance) const;
    void learn_reserved(const Eigen::ArrayXXcf& samples, const Eigen::ArrayXXcf& paths, float gain);
    Eigen::ArrayXXcf residual(const Eigen::ArrayXXcf& samples, const Eigen::ArrayXXcf& paths);
    Eigen::ArrayXXcf estimate(const Eigen::ArrayXXcf& samples, const Eigen::ArrayXXcf& paths);
    bool align(const Eigen::ArrayXXcf& samples);
    Eigen::ArrayXf find_paths(const Eigen::ArrayXXcf& taps, const Eigen::ArrayXf& variance);
    float noise_in(const Eigen::ArrayXXcf& samples, const Eigen::ArrayXXcf& paths);
    float ideal_mer(const Eigen::ArrayXXcf& paths, float noise);

    const int d_antennas;
    tuning d_at;
    int d_field;
    circular_convolver d_convolver;
    std::array<Eigen::ArrayXcf, 2> d_syncs; //!< their spectra
    Eigen::ArrayXf d_reserved;
    Eigen::ArrayXcf d_reserved_spectrum;
    float d_gain = 1;         //!< that brought the last samples to unit power
    Eigen::ArrayXXcf d_paths; //!< taps by antennas, 0 where there is no path
    Eigen::ArrayXf d_power;   //!< of each tap, averaged over the fields
    int d_fields = 0;
};

} // namespace gr::chanest::kernel::atsc
