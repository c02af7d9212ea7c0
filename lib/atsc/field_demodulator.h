#pragma once

#include "atsc/acquire/sync_estimator.h"
#include "atsc/front/level_control.h"
#include "atsc/track/channel_tracker.h"

namespace gr::chanest::kernel::atsc
{

//! Equalises field after field, block by block, and keeps the channel and the tuning up to date.
class field_demodulator
{
public:
    explicit field_demodulator(const atsc_settings& settings);

    //! Symbols of input wanted after the start of a field, and before it.
    static constexpr int lead = 16384, needs = field_symbols + 2 * lead;

    void start(const sync_estimator::start& from);

    //! Takes a data segment's number, its equalised symbols, and their likeliest levels.
    //! Calls come in order and one at a time, but from either thread.
    using segment_handler =
        std::function<void(int number, const float* levels, const float* likeliest)>;

    struct summary {
        float mer;     //!< that ideal decision feedback would have, with the noise as measured
        bool trusted;  //!< whether most blocks' decisions were right enough to measure with
        bool sound;    //!< whether the decisions still were at the field's end
        bool followed; //!< whether they were at least good enough for the tracker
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

    //! The channel as it was followed through the last field's first block: all of it, in symbols.
    cir take_estimate() { return std::move(d_estimate); }

private:
    struct block {
        turbo_equalizer& equalizer;
        int from, to; //!< the segments that it is for
        int first;    //!< symbol, from the field's start
        bool cut;     //!< the run ends inside it, which would pass for a change in the channel
        channel_state channel;
        turbo_equalizer::outcome outcome;
        channel_error error;
        std::vector<antenna_level> levels;
    };

    turbo_equalizer& equalizer(size_t geometry, int lane);
    size_t choose_geometry();
    block plan(const front_end& input, turbo_equalizer& equalizer, int from, int to);
    void run(const front_end& input, std::vector<block>& batch,
             const segment_handler& handler) const;
    bool load(const front_end& input, block& job, bool follows_steps) const;
    void decide(block& job, bool for_tracker, bool by_pilot) const;
    void update_beams(const Eigen::MatrixXcf& covariance);
    void equalise(const front_end& input, block& job, bool for_tracker) const;
    bool track(const block& job); //!< whether the block could be used
    void note_estimate();
    void recentre();

    atsc_settings d_settings;
    std::vector<std::unique_ptr<turbo_equalizer>> d_equalizers; //!< a batch of each size, on demand
    std::optional<channel_tracker> d_tracker;
    tap_converter d_converter;
    tuning d_at;
    int d_field = 0;
    int d_tracked = 0;  //!< the symbol of this field that the tracker's prediction is for
    int d_unsound = 0;  //!< blocks since the last one whose decisions were sound
    int d_batch = 1;    //!< blocks to equalise before the tracker is next told
    int d_restless = 0; //!< blocks for which the short geometry is still to be used
    bool d_hurry = false;
    std::vector<antenna_level> d_levels;
    Eigen::MatrixXcf d_beams, d_covariance; //!< antennas by beams; and of the beams' disturbance
    int d_covariance_blocks = 0;
    cir d_estimate;
};

} // namespace gr::chanest::kernel::atsc
