#pragma once

#include <gnuradio/chanest/kernel/window_estimator.h>

#include <array>

namespace gr::chanest::kernel
{

struct gsm_settings {
    double sample_rate = 1e6;
    double offset = 0; //!< the channel's centre within the stream, in Hz
    int antennas = 1;
    bool refine = true; //!< report the CIR refined with decided bits, not the estimator's own

    //! For training sequences 0 to 7, the synchronisation burst and the whole dummy burst, each
    //! with `gsm_reach` precursors and postcursors. Designed in Python.
    std::vector<window_estimator::sptr> estimators;

    //! The same ten trainings, as ±1.
    std::vector<std::vector<int8_t>> trainings;
};

//! Taps on each side of the CIR's centre.
constexpr int gsm_reach = 6;

struct CHANEST_API gsm_burst {
    //! Numbered as in GSMTAP.
    enum kind_t : uint8_t { frequency_correction = 1, synchronisation = 3, normal = 6, dummy = 7 };

    uint32_t frame = 0;
    int slot = 0;
    kind_t kind = normal;
    std::array<uint8_t, 148> bits = {};
    float power_db = 0, snr_db = 0; //!< the first over full scale
    bool is_8psk = false;           //!< a normal burst of EDGE, whose bits are not demodulated

    //! The message that gr-gsm's receiver sends on C0: a GSMTAP header, then a byte for each bit.
    pmt::pmt_t to_pdu(int arfcn) const;

    //! That message serialised, as gr-gsm's burst_file_sink writes it.
    std::string to_bytes(int arfcn) const;
};

struct gsm_status {
    bool locked = false;
    int bsic = -1;
    uint32_t frame = 0;
    double carrier_offset_hz = NAN, clock_ppm = NAN, snr_db = NAN;
    uint64_t tones = 0; //!< frequency-correction bursts seen while searching
    uint64_t acquisitions = 0, sch_good = 0, sch_bad = 0;
    uint64_t normal = 0, dummy = 0, synchronisation = 0, frequency_correction = 0; //!< bursts
    uint64_t edge = 0;     //!< those of the normal bursts that are 8-PSK
    uint64_t slips = 0;    //!< jumps in timing that no tag announced
    bool inverted = false; //!< I and Q were swapped, and this was undone
};

/*!
 * \brief Receives the eight timeslots of a cell's broadcast carrier, up to its bursts.
 *
 * It keeps the samples while it searches, and goes back over them when it has found the cell.
 * The results do not depend on how the stream is cut into calls.
 */
class CHANEST_API gsm_receiver
{
public:
    explicit gsm_receiver(const gsm_settings& settings);
    ~gsm_receiver();

    int antennas() const;
    void push(const gr_complex* const* antennas, size_t count);

    //! End a run of contiguous samples. The count of samples goes on.
    void flush();

    //! Flush, and search at another place in the stream.
    void set_offset(double offset);

    struct results {
        std::vector<gsm_burst> bursts;
        std::vector<cir> estimates;
        std::vector<gsm_status> reports; //!< one for each 51 frames, and when the lock changes
    };
    results take();

    gsm_status status() const;

    //! Find the best match to one training in a short recording, and demodulate that burst.
    static std::pair<gsm_burst, cir> demodulate(const gsm_settings& settings, int training,
                                                const gr_complex* const* antennas, size_t count);

private:
    class impl;
    std::unique_ptr<impl> d_impl;
};

} // namespace gr::chanest::kernel
