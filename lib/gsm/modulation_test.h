// Telling 8-PSK bursts (EDGE) from GMSK ones. Both send the same training, but 8-PSK turns it by
// 3π/8 a symbol and GMSK by π/2. A least-squares channel is fitted under each, and the residuals
// are compared.
#pragma once

#include "gsm/burst_fit.h"

namespace gr::chanest::kernel::gsm
{

class modulation_test
{
public:
    explicit modulation_test(const gsm_settings& settings);

    //! \param usual the shape of recent channels, which says where their taps lie
    bool is_8psk(const burst_samples& samples, int training, const tap_covariance& usual) const;

private:
    std::vector<Eigen::MatrixXcf> d_bases; //!< orthonormal, over each training at each delay
};

} // namespace gr::chanest::kernel::gsm
