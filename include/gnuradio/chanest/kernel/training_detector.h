#pragma once

#include <gnuradio/chanest/cir.h>
#include <gnuradio/chanest/kernel/delta_correlator.h>
#include <gnuradio/chanest/kernel/history.h>

#include <functional>
#include <memory>

namespace gr::chanest::kernel
{

//! What a threshold means. The last two are those of digital::corr_est_cc.
enum class threshold_rule {
    false_alarm, //!< the chance that a sample of noise or data gives a detection
    absolute,    //!< a share of the power that the training itself would give
    dynamic,     //!< two neighbouring powers exceed -4 ln(1 - threshold) times their mean
};

struct detector_settings {
    std::vector<gr_complex> training;
    int sps = 1;
    bool complex_samples = true;
    float delta = 0.8f;        //!< the dead zone's half-width; 0.8 λ is best in the paper's Fig. 3
    bool relative = true;      //!< δ is a multiple of λ, the mean magnitude of I and of Q
    double false_alarm = 1e-9; //!< the chance that a sample of noise or data gives a detection
    int precursors = 0;        //!< samples of eq. (4) to report before the peak
    int postcursors = 0;       //!< and after it
    threshold_rule rule = threshold_rule::false_alarm;
    double threshold = 0.9; //!< for the other rules; corr_est_cc's default
    double max_offset = 0;  //!< of the carrier, in cycles per sample
};

//! One training that was found.
struct detection {
    cir estimate;            //!< eq. (4) around the peak, with delays counted in samples
    gr_complexd correlation; //!< in full precision, with the phase of the training's first sample
    double power_before = 0, power_after = 0; //!< of the correlation, one sample to each side
    double carrier = 0;                       //!< in cycles per sample
    float peak_power = 0;                     //!< of the samples within the training
};

class cfar_verifier;

/*!
 * \brief Finds a training sequence in a stream.
 *
 * It has two stages. A pre-detector runs the δ-signed correlator, eq. (4) of Balakrishnan, Sethares
 * and Johnson, at every lag. The few lags that pass go to a full-precision CFAR verifier. Each
 * sequence gives one detection, at its highest peak. The results do not depend on how the stream is
 * cut into calls, nor, with a relative δ, on level.
 */
class CHANEST_API training_detector
{
public:
    //! \param first_sample the count at which the stream starts
    explicit training_detector(const detector_settings& settings, int64_t first_sample = 0);
    training_detector(const training_detector&);
    training_detector(training_detector&&);
    training_detector& operator=(training_detector&&);
    ~training_detector();

    //! \param samples real values, or interleaved I and Q
    void push(const float* samples, size_t count);

    //! End a run of contiguous samples. The count of samples goes on.
    void flush();

    //! What was found so far; or with take(), only its estimates.
    std::vector<detection> take_detections() { return std::exchange(d_found, {}); }
    std::vector<cir> take();

    //! No detection still to be taken will lie before this sample.
    int64_t settled() const;

    size_t span() const { return d_tap_correlator.span(); }
    const detector_settings& settings() const { return d_settings; }
    bool complex_samples() const { return d_settings.complex_samples; }
    void set_delta(float delta);
    void set_false_alarm(double probability);
    void set_threshold(double threshold); //!< under the rule in force

    //! The false-alarm probability of a short training on binary data, if a lower one is asked for.
    double least_false_alarm() const;

    //! If set, it is given N times eq. (4) at every lag that is searched, in order.
    std::function<void(int64_t lag, const int32_t* real, const int32_t* imag, size_t count)>
        observer;

private:
    struct frequency_bin;
    //! A copy gets a verifier of its own.
    struct verifier_ptr : std::unique_ptr<cfar_verifier> {
        using unique_ptr::unique_ptr;
        verifier_ptr(const verifier_ptr& other);
        verifier_ptr(verifier_ptr&&) = default;
        verifier_ptr& operator=(verifier_ptr&&) = default;
    };
    struct peak {
        int64_t lag;
        double power, carrier;
    };

    void make_bank();
    void make_predetectors(double score);
    double carrier_trials() const;
    int64_t margin_before() const; //!< the samples that a detection reads before its training
    int64_t margin_after() const;
    int64_t searchable() const;
    void store(const float* samples, size_t count);
    void store_borrowed();
    void slice_newest(const float* values);
    void search(int64_t lags);
    void predetect(int64_t lags);
    void verify(int64_t lag, const frequency_bin& bin);
    bool could_pass(double power) const;
    bool passes(int64_t lag, double carrier, gr_complex correlation);
    double power_at(int64_t lag, double carrier);
    int64_t climb_to_peak(const peak& start);
    void report();
    cir delta_estimate(int64_t lag, double variance_inflation);
    void restart(int64_t sample);

    detector_settings d_settings;
    delta_correlator d_tap_correlator;
    std::vector<gr_complex> d_training; //!< divided by d_scale
    double d_scale;
    int64_t d_holdoff; //!< in samples: peaks this close belong to one training sequence
    std::vector<frequency_bin> d_bank;
    verifier_ptr d_verifier;
    history<gr_complex> d_samples;
    //! Within push(), the newest of d_samples may still be only in the caller's memory.
    struct {
        const float* end = nullptr;
        size_t count = 0;
    } d_borrowed;
    history<int8_t> d_signs_i, d_signs_q;
    int64_t d_start = 0, d_end = 0, d_searched = 0; //!< the run's bounds, and the next lag
    std::vector<uint32_t> d_kept;
    std::vector<std::pair<uint32_t, uint32_t>> d_candidates; //!< lag and frequency bin
    std::vector<int8_t> d_tap_signs;
    std::optional<peak> d_peak;
    std::vector<detection> d_found;
};

} // namespace gr::chanest::kernel
