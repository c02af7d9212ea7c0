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
 * that. With a max_offset, "freq_est" (radians per sample) falls there too, and "phase_est" is the
 * phase at its own sample. An optional second output carries N times the δ-signed correlation.
 */
class CHANEST_API delta_corr_est : public stream_block
{
public:
    using sptr = std::shared_ptr<delta_corr_est>;
    static sptr make(const kernel::detector_settings& settings, int mark_delay);
    delta_corr_est(const kernel::detector_settings& settings, int mark_delay);

    void set_delta(float delta);

    //! Under the absolute rule, the power that it stands for, as in corr_est_cc.
    double threshold();
    void set_threshold(double threshold);

    int mark_delay();
    void set_mark_delay(int mark_delay);

    std::vector<gr_complex> symbols();

    //! Once samples have come, the output's delay stays as it is, so that none is lost or repeated.
    void set_symbols(const std::vector<gr_complex>& symbols);

private:
    void push(const gr_vector_const_void_star& in, size_t count,
              const std::vector<gr::tag_t>& tags) override;
    void flush() override;
    void finish() override;
    size_t ready() const override { return d_releasable - d_written; }
    void pull(gr_vector_void_star& out, size_t count) override;

    void store_sums(int64_t lag, const int32_t* real, const int32_t* imag, size_t count);
    void tag_detections();
    void tag_detection(const kernel::detection& found);
    void adopt_detector();

    kernel::training_detector d_detector;
    const int d_floats_per_item;
    int d_length = 0, d_delay = 0; //!< of the training, and of the output, in samples
    int d_mark_delay = 0;
    kernel::history<float> d_samples, d_sums; //!< indexed by the floats of the output
    int64_t d_written = 0, d_releasable = 0;
    std::multimap<int64_t, std::pair<size_t, gr::tag_t>> d_tags; //!< by item: the port and the tag
};

} // namespace gr::chanest
