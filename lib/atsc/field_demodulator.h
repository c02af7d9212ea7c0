#pragma once

#include "atsc/channel_tracker.h"
#include "atsc/sync_estimator.h"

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
    using segment_handler =
        std::function<void(int number, const float* levels, const float* likeliest)>;

    struct summary {
        float mer;
        bool held; //!< whether the decisions were still sound at the field's end
    };

    //! Demodulate the first \p segments of a field, counting the sync, and move on to the next.
    summary demodulate(front_end& input, int segments, const segment_handler& handler);

    const tuning& at() const { return d_at; } //!< the start of the field to come
    int field() const { return d_field; }
    const channel_tracker& tracker() const { return *d_tracker; }

    //! The channel as it was followed through the last field's first block, in symbols.
    cir take_estimate() { return std::move(d_estimate); }

private:
    turbo_equalizer& choose_equalizer();
    turbo_equalizer::outcome demodulate_block(front_end& input, turbo_equalizer& equalizer,
                                              int first);
    bool runs_out(const front_end& input, const turbo_equalizer& equalizer, int first) const;
    void note_estimate();
    void recentre();

    atsc_settings d_settings;
    std::vector<std::unique_ptr<turbo_equalizer>> d_equalizers; //!< by block length; made on demand
    std::optional<channel_tracker> d_tracker;
    tap_converter d_converter;
    tuning d_at;
    int d_field = 0;
    int d_tracked = 0;       //!< the symbol of this field that the tracker's prediction is for
    int d_unsound = 0;       //!< blocks since the last one whose decisions were sound
    bool d_may_rest = false; //!< a still channel need only be measured in every other block
    float d_gain = 1;
    cir d_estimate;
};

} // namespace gr::chanest::kernel::atsc
