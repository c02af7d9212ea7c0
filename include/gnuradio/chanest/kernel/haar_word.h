#pragma once

#include <algorithm>
#include <cstdint>
#include <type_traits>

namespace gr::chanest::kernel
{

//! The word of the Haar datapath: two's complement of a given length. Floats pass as they are.
template <typename T>
struct haar_word {
    int bits = 8 * sizeof(T);
    bool saturate = false;

    __extension__ using wide = std::conditional_t<
        !std::is_integral_v<T>, T,
        std::conditional_t<sizeof(T) == 2, int32_t,
                           std::conditional_t<sizeof(T) == 4, int64_t, __int128>>>;

    //! Wrap or saturate an exact result, and count it if that changed it.
    template <typename Count>
    T fit(wide exact, Count& overflows) const
    {
        if constexpr (std::is_integral_v<T>) {
            const wide top = wide(1) << (bits - 1);
            const wide limited = std::min(std::max(exact, -top), top - 1);
            overflows += limited != exact;
            return saturate ? limited : ((exact + top) & (2 * top - 1)) - top;
        } else {
            return exact;
        }
    }
};

} // namespace gr::chanest::kernel
