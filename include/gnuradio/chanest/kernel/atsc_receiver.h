#pragma once

#include <gnuradio/chanest/kernel/window_estimator.h>

#include <array>

namespace gr::chanest::kernel
{

//! The span of the reported CIR, in symbols: -14.1 to +45.2 us.
constexpr int atsc_precursors = 152, atsc_postcursors = 487;

//! All that the equaliser tracks: -56.5 to +75.7 us.
constexpr int atsc_whole_precursors = 608, atsc_whole_postcursors = 815;

//! The MER from which nearly all packets are right.
constexpr double atsc_threshold_db = 14.5;

struct atsc_settings {
    double sample_rate = 6.25e6;
    double offset = 0; //!< the channel's centre within the stream, in Hz
    int antennas = 1;
    bool refine = true;    //!< report the CIR refined with decided data, not the estimator's own
    bool segments = false; //!< give out the equalised segments as well as the packets

    //! The 728 known symbols of field 1 and of field 2, and an estimator for each.
    std::array<std::vector<float>, 2> field_syncs;
    std::array<window_estimator::sptr, 2> estimators;

    bool whole_span = false; //!< report the whole span; the estimator's own CIR has only the usual
};

//! One data segment, equalised to levels of -7 to 7.
struct atsc_segment {
    std::array<float, 832> symbols;
    bool field2;
    int number; //!< 0 to 311
};

struct atsc_status {
    bool locked = false, inverted = false;
    double mer_db = NAN; //!< of the latest field, behind an ideal decision-feedback equaliser
    double snr_db = NAN; //!< of the latest field, before any equaliser
    double carrier_offset_hz = NAN, clock_ppm = NAN;
    double pilot_hz = NAN; //!< from the channel's centre
    uint64_t fields = 0, acquisitions = 0, packets_good = 0, packets_bad = 0;
    bool decoding = false;       //!< if not, but locked, only the field syncs are being measured
    uint64_t hurried_fields = 0; //!< given less work, to keep up with a radio
};

/*!
 * \brief Receives 8-VSB through multipath, a field at a time, up to its transport packets.
 *
 * The results do not depend on how the stream is cut into calls, unless it is live.
 */
class CHANEST_API atsc_receiver
{
public:
    explicit atsc_receiver(const atsc_settings& settings);
    ~atsc_receiver();

    int antennas() const;

    //! On a radio, do less for each field whenever the work falls behind the signal.
    void set_live(bool live);

    void push(const gr_complex* const* antennas, size_t count);

    //! End a run of contiguous samples. The count of samples goes on.
    void flush();

    struct results {
        std::vector<uint8_t> packets; //!< 188 bytes each, with the error bit set if uncorrected
        std::vector<atsc_segment> segments;
        std::vector<cir> estimates;       //!< one for each field
        std::vector<atsc_status> reports; //!< one for each field's worth of input
    };
    results take();

    atsc_status status() const;

private:
    class impl;
    std::unique_ptr<impl> d_impl;
};

} // namespace gr::chanest::kernel
