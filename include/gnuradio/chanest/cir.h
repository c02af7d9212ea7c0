#pragma once

#include <gnuradio/chanest/api.h>
#include <gnuradio/gr_complex.h>
#include <pmt/pmt.h>

#include <cmath>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace gr::chanest
{

//! Whole seconds and their fraction, as in an rx_time tag.
using timestamp = std::pair<uint64_t, double>;

//! One estimate of a channel impulse response: the currency between blocks.
struct CHANEST_API cir {
    std::vector<gr_complex> taps; //!< one antenna's taps after another's
    int antennas = 1;
    double first_delay = 0;        //!< of the first tap, in seconds
    double spacing = 1;            //!< between taps, in seconds
    int64_t sample = 0;            //!< input sample at which a path of delay 0 brings the training
    float fraction = 0;            //!< of a sample, to add to that
    std::optional<timestamp> time; //!< of that sample, where rx_time tags give one
    std::string method;
    float snr_db = NAN;     //!< signal over noise in the estimator's input; NaN if unknown
    float error_db = NAN;   //!< expected error energy over channel energy; NaN if unknown
    double sample_rate = 1; //!< of the stream that `sample` counts

    //! Turn delays that a kernel counted in samples into seconds.
    void set_rate(double rate)
    {
        first_delay /= rate;
        spacing /= rate;
        sample_rate = rate;
    }

    //! Say where the training lies in a stream of another rate than the taps'.
    void place(double position, double rate)
    {
        sample = std::llround(position);
        fraction = position - sample;
        sample_rate = rate;
    }

    //! A PDU: a dictionary keyed by the names above, and the taps as a c32vector.
    pmt::pmt_t to_pdu() const;

    //! \throws std::invalid_argument if \p pdu is not a CIR message
    static cir from_pdu(const pmt::pmt_t& pdu);
};

} // namespace gr::chanest
