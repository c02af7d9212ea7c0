#pragma once

#include <gnuradio/chanest/kernel/haar_transform.h>
#include <gnuradio/chanest/queued_block.h>

namespace gr::chanest
{

struct haar_settings {
    kernel::haar_layout layout;
    bool inverse = true;
    int word_bits = 0; //!< of integer streams; 0 for the whole item
    bool saturate = false;
    std::string tag; //!< marks a transform's first item, coming in and going out; empty for none
};

/*!
 * \brief The inverse Haar transform of a stream, or the forward one.
 *
 * The inverse in chip order gives each sample as soon as its coefficients are in. A transform that
 * a tag or the stream's end cuts short gives the samples that could be computed, and a warning;
 * the forward transform fills it with zeros.
 *
 * \tparam Item int16_t, int32_t, float or gr_complex
 * \tparam Word what the arithmetic is done in: Item, or double for integers at orthonormal scale
 */
template <typename Item, typename Word = Item>
class CHANEST_API haar_block : public queued_block<Item>
{
public:
    using sptr = std::shared_ptr<haar_block>;
    static sptr make(const haar_settings& settings);
    explicit haar_block(const haar_settings& settings);

    //! Takes effect at the next transform.
    void set_size(int size);

    uint64_t overflows();
    uint64_t incomplete_transforms() const { return d_incomplete; }

private:
    void push(const gr_vector_const_void_star& in, size_t count,
              const std::vector<gr::tag_t>& tags) override;
    void finish() override;

    void take(const Item* items, size_t count);
    void begin_transform();
    void transform_whole(const Word* words, size_t count);
    void clock_in(Word coefficient, int index);
    void emit(const Word* words, size_t count);
    void cut_short();

    haar_settings d_settings;
    const pmt::pmt_t d_tag;
    const kernel::haar_word<Item> d_word;
    int d_next_size;
    kernel::haar_transform<Word> d_transform;
    kernel::haar_datapath<Word> d_datapath;
    std::vector<Word> d_partial, d_in, d_out;
    int64_t d_start = 0; //!< the output item at which the present transform begins
    uint64_t d_overflows = 0;
    std::atomic<uint64_t> d_incomplete = 0;
};

} // namespace gr::chanest
