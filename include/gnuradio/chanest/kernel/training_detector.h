#pragma once

#include <gnuradio/chanest/cir.h>
#include <gnuradio/chanest/kernel/delta_correlator.h>
#include <gnuradio/chanest/kernel/history.h>

#include <array>
#include <functional>

namespace gr::chanest::kernel
{

struct detector_settings {
    std::vector<gr_complex> training;
    int sps = 1;
    bool complex_samples = true;
    float delta = 0.8f;
    bool relative = true;      //!< δ is a multiple of λ, the mean magnitude of I and of Q
    double false_alarm = 1e-9; //!< the chance that a sample of noise or data gives a detection
    int precursors = 0;        //!< samples of eq. (4) to report before the peak
    int postcursors = 0;       //!< and after it
};

/*!
 * \brief Finds a training sequence in a stream with the δ-signed correlator.
 *
 * Each sequence gives one CIR: eq. (4) around its highest peak, with delays counted in samples.
 * The results do not depend on how the stream is cut into calls, nor, with a relative δ, on level.
 */
class CHANEST_API training_detector
{
public:
    explicit training_detector(const detector_settings& settings);

    //! \param samples real values, or interleaved I and Q
    void push(const float* samples, size_t count);

    //! End a run of contiguous samples. The count of samples goes on.
    void flush();

    std::vector<cir> take() { return std::exchange(d_found, {}); }

    //! No detection still to be taken will lie before this sample.
    int64_t settled() const;

    size_t span() const { return d_correlator.span(); }
    bool complex_samples() const { return d_settings.complex_samples; }
    void set_delta(float delta);
    void set_false_alarm(double probability);

    //! If set, it is given N times eq. (4) at every lag that is searched, in order.
    std::function<void(int64_t lag, const int32_t* real, const int32_t* imag, size_t count)>
        observer;

private:
    struct peak {
        int64_t lag;
        double power;
    };

    void slice_block(const float* samples, size_t count);
    void search(bool to_the_end);
    void search_block(const delta_correlator::sums& sums, size_t first, size_t count);
    bool passes(int64_t lag, float score) const;
    void report();
    void restart(int64_t sample);

    detector_settings d_settings;
    delta_correlator d_correlator, d_tap_correlator;
    const int64_t d_hold;               //!< peaks this close belong to one training sequence
    std::array<float, 17> d_thresholds; //!< from a circular sum to a real one
    std::vector<float> d_unsliced, d_scores;
    history<int8_t> d_signs_i, d_signs_q;
    int64_t d_sliced = 0, d_searched = 0;
    float d_colour = 1; //!< the sums' variance over what white noise would give
    int d_colour_blocks = 0;
    std::optional<peak> d_peak;
    std::vector<cir> d_found;
};

} // namespace gr::chanest::kernel
