// The packet receiver's stream: it finds the trainings, and hands each whole packet on.
//
//     resample ─▶ δ-signed correlator ─▶ training_fit ─▶ a packet? ─▶ payload_equalizer
//
// The correlator sees one path at a time, so its threshold is low. A candidate is a packet if its
// strongest path alone is significant, or if all its paths together explain enough of the samples.
#include <gnuradio/chanest/kernel/packet_receiver.h>
#include <gnuradio/chanest/kernel/resampler.h>
#include <gnuradio/chanest/limits.h>

#include "core/numbers.h"
#include "core/require.h"
#include "core/vector_math.h"
#include "link/payload_equalizer.h"

#include <deque>

namespace gr::chanest::kernel
{

using namespace link;

namespace
{

// That a sample of data becomes a candidate. A search over carriers makes each cost far more.
constexpr double candidate_chance = 1e-5, chance_with_offset = 1e-7;

constexpr int most_payload = 1 << 20;
constexpr double passband = 0.75;         // of the working band: a roll-off of 0.5
constexpr float largest_sample = 1e12f;   // sums of its square stay far from overflow
constexpr size_t piece_samples = 1 << 14; // taken at a time, to stay in the cache
constexpr float better_fit = 0.15f; // by which a training within a payload must beat that packet's

// The strongest path may be a late one. The span is then mirrored about it, if that leaves this
// share of the noise. Chance makes the two differ by a few percent.
constexpr float better_span = 0.85f;

const packet_settings& checked(const packet_settings& settings)
{
    in_range("payload", settings.payload, 1, most_payload);
    in_range("sps", settings.sps, 1, limits::sps);
    in_range("max_offset", settings.max_offset, 0, 0.25);
    in_range("the number of points", settings.points.size(), 2u, 4096u);
    positive("sample_rate", settings.sample_rate);
    require(settings.estimator && size_t(settings.estimator->symbols()) == settings.training.size(),
            "the estimator must be for this training");
    return settings;
}

detector_settings detector_for(const packet_settings& settings, int phases)
{
    detector_settings made{settings.training, phases};
    const double chance = settings.max_offset > 0 ? chance_with_offset : candidate_chance;
    made.false_alarm = std::max(chance, settings.false_alarm);
    made.max_offset = settings.max_offset / phases;
    return made;
}

} // namespace

class packet_receiver::impl
{
public:
    explicit impl(const packet_settings& given)
        : settings(checked(given)),
          d_phases(settings.sps == 1 ? 1 : 2),
          d_step(settings.sps / d_phases),
          d_length((settings.training.size() + settings.payload) * d_phases),
          d_detector(detector_for(settings, d_phases)),
          d_fitter(settings, d_phases),
          d_equalizer(settings, d_phases),
          d_margin(d_equalizer.margin()),
          d_mirror_shift(
              std::max(settings.estimator->postcursors() - settings.estimator->precursors(), 0) *
              d_phases),
          d_packet(d_length + 2 * d_margin)
    {
        start_run();
    }

    void push(const gr_complex* samples, size_t count)
    {
        for (size_t done = 0; done < count; done += piece_samples) {
            d_piece.assign(samples + done, samples + std::min(done + piece_samples, count));
            float* values = floats(d_piece.data());
            for (size_t i = 0; i < 2 * d_piece.size(); i++)
                values[i] = std::abs(values[i]) < largest_sample ? values[i] : 0;
            take_piece(false);
            receive(d_samples.end() - d_margin);
        }
        d_pushed += count;
    }

    void flush()
    {
        d_piece.clear();
        take_piece(true);
        d_detector.flush();
        const int64_t end = d_samples.end();
        d_samples.append_zeros(d_margin + d_phases);
        receive(end + d_phases);
        d_run_start = end;
        start_run();
    }

    packet_settings settings;
    std::vector<packet> packets;

private:
    int lead() const { return d_margin + d_mirror_shift; } //!< samples needed before a training

    void start_run()
    {
        if (d_step != 1)
            d_resampler.emplace(d_step, 0, passband);
        d_samples.restart(d_run_start - lead());
        d_samples.append_zeros(lead());
        d_candidates.clear();
        d_run_input = d_pushed;
        d_busy_until = 0;
    }

    void take_piece(bool last)
    {
        if (d_resampler)
            d_piece = d_resampler->process(d_piece.data(), d_piece.size(), last);
        d_samples.append(d_piece.data(), d_piece.size());
        d_detector.push(floats(d_piece.data()), d_piece.size());
    }

    //! The packets that end by this sample.
    void receive(int64_t end)
    {
        for (detection& each : d_detector.take_detections())
            d_candidates.push_back(std::move(each));
        for (; !d_candidates.empty() && d_candidates[0].estimate.sample + d_length <= end;
             d_candidates.pop_front())
            receive_at(d_candidates[0].estimate.sample, d_candidates[0].carrier);
        const int64_t next = d_candidates.empty() ? end : d_candidates[0].estimate.sample;
        d_samples.forget_before(std::min(next, d_detector.settled()) - lead());
    }

    void receive_at(int64_t sample, double carrier)
    {
        if (sample - lead() < d_samples.begin())
            return;
        training_fit fit = d_fitter(d_samples.at(sample), carrier);
        if (!is_training(fit) || (sample < d_busy_until && fit.explained < d_busy_fit + better_fit))
            return;
        const int earlier = try_mirrored_span(sample, fit);
        d_busy_until = sample + d_length - settings.estimator->taps() * d_phases;
        d_busy_fit = fit.explained;

        const float scale = 1 / std::sqrt(fit.signal + fit.noise);
        mix(d_samples.at(sample - earlier - d_margin), d_packet.size(),
            fit.carrier * (d_margin + d_fitter.middle()), -fit.carrier, d_packet.data());
        Eigen::VectorXcf::Map(d_packet.data(), d_packet.size()) *= scale;
        training_fit at_scale = fit;
        at_scale.taps *= scale;
        at_scale.variance *= scale * scale;
        at_scale.noise *= scale * scale;
        packets.push_back(d_equalizer(&d_packet[d_margin], at_scale));
        packets.back().estimate = estimate_of(fit, sample, earlier);
    }

    //! Replaces the fit if that is better. Returns the samples by which its span is then earlier.
    int try_mirrored_span(int64_t sample, training_fit& fit) const
    {
        if (d_mirror_shift == 0)
            return 0;
        training_fit mirrored = d_fitter(d_samples.at(sample - d_mirror_shift), fit.carrier);
        if (!(mirrored.explained > 0 && mirrored.noise < better_span * fit.noise))
            return 0;
        fit = std::move(mirrored);
        return d_mirror_shift;
    }

    // One tap's share ρ² of the power of N symbols of data exceeds r with a chance of (1 - r)^N.
    bool is_training(const training_fit& fit) const
    {
        if (!(fit.explained > 0))
            return false;
        const double symbols = settings.training.size();
        const double one_path = fit.taps.array().abs2().maxCoeff() *
                                energy(settings.training.data(), symbols) / symbols /
                                (fit.signal + fit.noise);
        const double chance = std::pow(std::max(1 - one_path, 0.0), symbols / 2);
        return fit.explained > settings.least_fit || chance < settings.false_alarm;
    }

    cir estimate_of(const training_fit& fit, int64_t sample, int earlier) const
    {
        const double rate = settings.sample_rate / d_step;
        // No phase follows from one packet to the next, so the strongest tap's is made 0.
        Eigen::Index delay, phase;
        const float strongest = fit.taps.cwiseAbs().maxCoeff(&delay, &phase);
        const Eigen::MatrixXcf in_order =
            fit.taps.transpose() * (strongest / fit.taps(delay, phase));
        cir made;
        made.taps.assign(in_order.data(), in_order.data() + in_order.size());
        made.first_delay = -settings.estimator->precursors() * d_phases - earlier;
        made.set_rate(rate);
        made.place(d_run_input + (sample - d_run_start) * d_step, settings.sample_rate);
        made.method = "ablue";
        made.variance.assign(in_order.size(), fit.variance);
        made.snr_db = decibels(fit.signal / fit.noise);
        made.error_db = decibels(fit.variance * in_order.size() / in_order.squaredNorm());
        made.level_dbfs = decibels(fit.signal);
        made.bandwidth = rate / d_phases;
        made.band_centre = 0;
        made.duration = settings.training.size() * d_phases / rate;
        made.carrier_hz = fit.carrier * rate;
        return made;
    }

    // Samples are counted at the working rate, of `d_phases` to a symbol.
    const int d_phases;
    const double d_step; //!< input samples to one of those
    const int64_t d_length;
    std::optional<resampler> d_resampler;
    training_detector d_detector;
    training_fitter d_fitter;
    payload_equalizer d_equalizer;
    const int d_margin;
    const int d_mirror_shift; //!< that swaps the span's reach before the strongest path and after
    history<gr_complex> d_samples;
    std::vector<gr_complex> d_piece, d_packet;
    std::deque<detection> d_candidates;
    int64_t d_run_start = 0, d_busy_until = 0;
    int64_t d_pushed = 0, d_run_input = 0; //!< in input samples
    float d_busy_fit = 0;
};

packet_receiver::packet_receiver(const packet_settings& settings) : d_impl(new impl(settings))
{
    set_loop_bandwidth(settings.loop_bandwidth);
}

packet_receiver::~packet_receiver() = default;

void packet_receiver::push(const gr_complex* samples, size_t count)
{
    d_impl->push(samples, count);
}
void packet_receiver::flush() { d_impl->flush(); }
std::vector<packet> packet_receiver::take() { return std::exchange(d_impl->packets, {}); }
void packet_receiver::set_feedback(bool feedback) { d_impl->settings.feedback = feedback; }

void packet_receiver::set_loop_bandwidth(double radians_per_symbol)
{
    d_impl->settings.loop_bandwidth = in_range("loop_bandwidth", radians_per_symbol, 0, 0.2);
}

} // namespace gr::chanest::kernel
