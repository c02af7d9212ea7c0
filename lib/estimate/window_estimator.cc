// The sizes that every training-based estimator shares, and their limits.
#include <gnuradio/chanest/kernel/window_estimator.h>
#include <gnuradio/chanest/limits.h>

#include "core/require.h"

namespace gr::chanest::kernel
{

window_estimator::window_estimator(int symbols, int precursors, int postcursors)
    : d_symbols(in_range("the length of training", symbols, 1, limits::training)),
      d_precursors(in_range("precursors", precursors, 0, limits::taps - 1)),
      d_postcursors(in_range("postcursors", postcursors, 0, limits::taps - 1))
{
}

} // namespace gr::chanest::kernel
