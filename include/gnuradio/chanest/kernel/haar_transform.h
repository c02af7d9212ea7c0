#pragma once

#include <gnuradio/chanest/kernel/haar_datapath.h>

#include <complex>

namespace gr::chanest::kernel
{

struct haar_layout {
    int size = 8;
    bool chip_order = false; //!< depth first, not level by level
    bool orthonormal = true; //!< not the adder's scale, in which a step is a + d and a - d
};

//! The natural index of each coefficient in chip order: 0, 1, 2, 4, 5, 3, 6, 7 for size 8.
CHANEST_API std::vector<int> haar_chip_order(int size);

/*!
 * \brief The fast Haar transform, a level at a time in vectors. The inverse equals the datapath's.
 *
 * T is int16_t, int32_t, int64_t, float, double or a complex of the last two. Integers have the
 * adder's scale only, and their forward transform rounds each halving down.
 */
template <typename T>
class CHANEST_API haar_transform
{
public:
    using real = decltype(std::real(std::conditional_t<std::is_integral_v<T>, float, T>()));

    explicit haar_transform(const haar_layout& layout, haar_word<T> word = {});

    //! \p in and \p out, which do not overlap, hold \p count transforms. Returns the overflows.
    uint64_t inverse(const T* in, size_t count, T* out);
    void forward(const T* in, size_t count, T* out);

    //! The coefficient with this natural index, brought to the adder's scale.
    T scaled(T coefficient, int index) const;

    const std::vector<int>& chip_order() const { return d_order; }

private:
    haar_layout d_layout;
    haar_word<T> d_word;
    int d_levels;
    std::vector<real> d_scales; //!< by level; the mean has the scale of level 0
    std::vector<int> d_order;
    std::vector<T> d_scratch, d_natural;
};

} // namespace gr::chanest::kernel
