// Telling the user that a training is too short for the false-alarm rate that was asked for.
#pragma once

#include <gnuradio/chanest/kernel/training_detector.h>
#include <gnuradio/logger.h>

namespace gr::chanest
{

inline void warn_if_false_alarm_unattainable(const kernel::training_detector& detector,
                                             gr::logger& logger)
{
    const kernel::detector_settings& settings = detector.settings();
    if (settings.rule == kernel::threshold_rule::false_alarm &&
        settings.false_alarm < detector.least_false_alarm())
        logger.warn("data matches so short a training too often for a false-alarm probability of "
                    "{:g}; using about {:.1g}",
                    settings.false_alarm, detector.least_false_alarm());
}

} // namespace gr::chanest
