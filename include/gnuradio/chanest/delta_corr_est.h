#pragma once

#include <gnuradio/chanest/kernel/training_detector.h>
#include <gnuradio/chanest/stream_block.h>

#include <map>

namespace gr::chanest
{

/*!
 * \brief Passes a stream through, and tags each training sequence as digital::corr_est_cc does.
 *
 * As there, the output is delayed by the training's length, "corr_start" falls on the sample before
 * the training, and "corr_est", "phase_est", "time_est" and "amp_est" fall mark_delay samples after
 * that. The δ-signed correlator finds the sequence; the values come from the plain correlation at
 * that place. An optional second output carries N times eq. (4).
 */
class CHANEST_API delta_corr_est : public stream_block
{
public:
    using sptr = std::shared_ptr<delta_corr_est>;
    static sptr make(const kernel::detector_settings& settings, int mark_delay);
    delta_corr_est(const kernel::detector_settings& settings, int mark_delay);

    void set_delta(float delta);
    void set_threshold(double false_alarm);
    void set_mark_delay(int mark_delay);

private:
    void push(const gr_vector_const_void_star& in, size_t count,
              const std::vector<gr::tag_t>& tags) override;
    void flush() override;
    void finish() override;
    size_t ready() const override { return d_releasable - d_written; }
    void pull(gr_vector_void_star& out, size_t count) override;

    void store_sums(int64_t lag, const int32_t* real, const int32_t* imag, size_t count);
    void tag_detections();
    gr_complex sample(int64_t index) const;
    gr_complexd plain_correlation(int64_t start) const;

    kernel::training_detector d_detector;
    const std::vector<gr_complex> d_training;
    const int d_sps, d_parts, d_delay;
    int d_mark_delay = 0;
    kernel::history<float> d_samples, d_sums; //!< indexed by output item times d_parts
    int64_t d_written = 0, d_releasable = 0;
    std::multimap<int64_t, std::pair<size_t, gr::tag_t>> d_tags; //!< by item: the port and the tag
};

} // namespace gr::chanest
