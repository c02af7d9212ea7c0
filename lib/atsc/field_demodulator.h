// Decision-directed reception of a field, in overlapping blocks. For each block:
//
//     predict the channel → read and level the samples → turbo-equalise → measure the channel's
//     error → update the channel, the carrier and the clock
//
// The rules for the blocks' length, and for trying a failed block again, are our own.
#pragma once

#include "atsc/acquire/sync_estimator.h"
#include "atsc/equalize/turbo_equalizer.h"
#include "atsc/front/level_control.h"
#include "atsc/track/channel_tracker.h"

namespace gr::chanest::kernel::atsc
{

class field_demodulator
{
public:
    explicit field_demodulator(const atsc_settings& settings);

    //! Symbols by which blocks reach beyond a field, and those wanted after the start of one.
    static constexpr int margin_symbols = 16384,
                         needed_symbols = field_symbols + 2 * margin_symbols;

    void start(const sync_estimator::start& from);

    //! Takes a data segment's number, its equalised symbols, and the hard decisions on them.
    //! Calls come in order and one at a time, but from either thread.
    using segment_handler =
        std::function<void(int number, const float* levels, const float* hard_decisions)>;

    struct summary {
        float mer;       //!< that ideal decision feedback would have, with the noise as measured
        bool measurable; //!< whether most blocks' decisions were right enough to report a CIR from
        bool reliable;   //!< whether the decisions at the field's end showed a lock
        bool tracked;    //!< whether they were at least good enough for the tracker
    };

    //! Demodulate the first \p segments of a field, counting the sync, and move on to the next.
    summary demodulate(const front_end& input, int segments, const segment_handler& handler);

    const tuning& at() const { return d_at; } //!< the start of the field to come
    int field() const { return d_field; }
    const channel_tracker& tracker() const { return *d_tracker; }

    //! Of each antenna, at the input's level.
    tap_array taps() const;

    //! Trade a dB or two of threshold for time.
    void set_hurry(bool hurry) { d_hurry = hurry; }

    //! The channel as tracked through the last field's first batch: the whole span, in symbols.
    cir take_estimate() { return std::move(d_estimate); }

private:
    struct block {
        turbo_equalizer& equalizer;
        int from, to;   //!< the segments that it is for
        int first;      //!< symbol, from the field's start
        bool truncated; //!< the run ends inside it, which would pass for a change in the channel
        channel_state channel;
        turbo_equalizer::outcome outcome;
        channel_error error;
        std::vector<antenna_level> levels;
    };

    //! Sums over the blocks of a field.
    struct tally {
        double blocks = 0, measurable = 0, log_dfe_noise = 0;
    };

    turbo_equalizer& equalizer(size_t format, int slot);
    size_t format_for_echoes();
    std::vector<block> plan_batch(const front_end& input, size_t format, int from, int segments);
    block plan_block(const front_end& input, turbo_equalizer& equalizer, int from, int to);
    void run_batch(const front_end& input, std::vector<block>& batch,
                   const segment_handler& handler) const;
    void equalise(const front_end& input, block& job, bool for_tracker) const;
    bool load(const front_end& input, block& job, bool follows_steps) const;
    void form_beams(turbo_equalizer& equalizer) const;
    static void derotate_by_pilot(block& job);
    void decide(block& job, bool for_tracker) const;
    void assess(const block& job, tally& sums);
    bool track(const block& job); //!< whether the block could be used
    void retune(const channel_tracker::correction& by);
    void update_beams(const Eigen::MatrixXcf& covariance);
    void store_estimate();
    void recentre();
    bool is_weak() const;

    atsc_settings d_settings;
    std::vector<std::unique_ptr<turbo_equalizer>> d_equalizers; //!< a batch of each size, on demand
    std::optional<channel_tracker> d_tracker;
    tap_converter d_converter;
    tuning d_at;
    int d_field = 0;
    int d_predicted_symbol = 0;  //!< of this field, that the tracker's prediction is for
    int d_unreliable_blocks = 0; //!< since the last one whose decisions were reliable
    int d_batch_blocks = 1;      //!< to equalise before the tracker's next update
    int d_short_blocks_left = 0;
    bool d_hurry = false;
    std::vector<antenna_level> d_levels;
    Eigen::MatrixXcf d_beams, d_covariance; //!< antennas by beams; and of the beams' disturbance
    int d_covariance_blocks = 0;
    cir d_estimate;
};

} // namespace gr::chanest::kernel::atsc
