// Acquisition of a cell. An FCCH burst gives the carrier and a coarse timing; the SCH burst one
// frame later gives the fine timing, the frame number and the BSIC (3GPP TS 45.002).
#pragma once

#include "gsm/burst_detector.h"
#include "gsm/burst_reader.h"
#include "gsm/sch.h"
#include "gsm/tone_finder.h"

namespace gr::chanest::kernel::gsm
{

struct cell_sync {
    tuning at; //!< the SCH burst's first bit
    sch_message message;
};

class cell_search
{
public:
    cell_search(const gsm_settings& settings, const sample_store& store,
                const burst_reader& reader);

    struct result {
        bool found_tone = false;
        std::optional<cell_sync> sync; //!< if an SCH burst after the tone could be decoded
    };

    //! Search about a quarter of a slot further.
    result step();

    double position() const { return d_tones.position(); }

    //! The input that step() uses, up to here. At the stream's end it does without the SCH burst.
    double needs(bool to_the_end) const;

    //! Whether enough SCH bursts have been read to tell if I and Q are swapped.
    bool knows_orientation() const;
    void forget_orientation() { d_votes = d_mirrored_lead = 0; }

    void restart(double position) { d_tones.restart(position); }

    //! Search around another frequency, in Hz. Call restart() next.
    void set_offset(double offset) { d_tones = tone_finder(d_sample_rate, offset); }

private:
    //! An SCH burst with the spectrum taken as upright or as mirrored, fitted to its decided bits.
    struct reading {
        tuning at;
        double power;
        burst_fit fit;

        //! The power that the bits explain, and the variance of that.
        double strength() const { return power * (1 - fit.noise.mean()); }
        double variance() const;
    };

    std::optional<cell_sync> read_sch(const tuning& tone, tuning rival);
    bool vote_for_mirrored(const reading& mirrored, const reading& upright);
    reading read_with(const tuning& at, const burst_symbols& symbols) const;

    const sample_store& d_store;
    const burst_reader& d_reader;
    const double d_sample_rate, d_sps;
    tone_finder d_tones;
    burst_detector d_detector; //!< its priors stay flat, since the cell may be another
    const std::vector<int8_t> d_sch_training;
    int d_votes = 0;
    double d_mirrored_lead = 0; //!< the sum of those votes, in standard deviations
};

} // namespace gr::chanest::kernel::gsm
