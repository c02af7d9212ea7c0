#include "gsm/slot_clock.h"

#include "core/numbers.h"

#include <utility>

namespace gr::chanest::kernel::gsm
{
namespace
{

constexpr double crystal_error = 40e-6 * slot_symbols; // symbols a slot
constexpr double crystal_wander = 2e-12;               // its variance grows by this in a slot
constexpr double fade_slots = 20;        // fading moves the channel's centre for about this long
constexpr double frequency_memory = 200; // slots
constexpr double length_memory = 400;    // slots, over which their lengths are told
constexpr double length_prior = 0.5;     // symbols²: as much as three slots of 156.25 would show

} // namespace

slot_clock::slot_clock(const tuning& at, int64_t slot)
    : d_at(at),
      d_nominal_step(at.step),
      d_slot(slot),
      d_doubt(Eigen::Vector2d(2, crystal_error * crystal_error).asDiagonal()),
      d_variance(length_prior)
{
}

void slot_clock::advance(int slots)
{
    d_at = d_at.after(slots * slot_symbols);
    d_slot = modulo(d_slot + slots, 8 * hyperframe);
    const Eigen::Matrix2d motion{{1, double(slots)}, {0, 1}};
    d_doubt = motion * d_doubt * motion.transpose();
    d_doubt(1, 1) += crystal_wander * std::abs(slots);
}

// Steps from one burst to the next leave out the fading, which moves the channel's centre slowly.
void slot_clock::test_slot_lengths(double late)
{
    const double on_grid = late + (d_whole_symbols ? lateness() : 0);
    const double step = on_grid - std::exchange(d_last_late, on_grid);
    const double expected = lateness() - std::exchange(d_last_lateness, lateness());
    d_covariance += std::clamp(step, -1.0, 1.0) * expected - d_covariance / length_memory;
    d_variance += expected * expected - d_variance / length_memory;
    d_whole_symbols = d_covariance > d_variance / 2;
}

void slot_clock::correct(const burst_fit& fit, float turning)
{
    const double late = fit.centre();
    test_slot_lengths(late);
    d_spread += (late * late - d_spread) / 50;

    const Eigen::Vector2d gain = d_doubt.col(0) / (d_doubt(0, 0) + fade_slots * (d_spread + 0.01));
    d_doubt -= (gain * d_doubt.row(0)).eval();
    d_at = d_at.after(gain[0] * late);
    d_at.step += d_nominal_step * gain[1] * late / slot_symbols;
    d_at.step = std::clamp(d_at.step, d_nominal_step * (1 - 2e-4), d_nominal_step * (1 + 2e-4));

    d_frequency_weight = std::min(d_frequency_weight + 1, frequency_memory);
    d_at.frequency += turning / d_at.step / d_frequency_weight;
}

} // namespace gr::chanest::kernel::gsm
