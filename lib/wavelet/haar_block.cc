#include <gnuradio/chanest/haar_block.h>

#include "core/require.h"

namespace gr::chanest
{
namespace
{

template <typename T>
kernel::haar_word<T> word_of(const haar_settings& settings)
{
    constexpr int whole = 8 * sizeof(T);
    if (!std::is_integral_v<T> || settings.word_bits == 0)
        return {whole, settings.saturate};
    return {in_range("word_bits", settings.word_bits, 2, whole), settings.saturate};
}

} // namespace

template <typename Item, typename Word>
auto haar_block<Item, Word>::make(const haar_settings& settings) -> sptr
{
    return gnuradio::make_block_sptr<haar_block>(settings);
}

template <typename Item, typename Word>
haar_block<Item, Word>::haar_block(const haar_settings& settings)
    : queued_block<Item>(settings.inverse ? "inverse_haar" : "haar",
                         gr::io_signature::make(1, 1, sizeof(Item))),
      d_settings(settings),
      d_tag(settings.tag.empty() ? pmt::PMT_NIL : pmt::mp(settings.tag)),
      d_word(word_of<Item>(settings)),
      d_next_size(settings.layout.size),
      d_transform(settings.layout, word_of<Word>(settings)),
      d_datapath(d_next_size, word_of<Word>(settings))
{
}

template <typename Item, typename Word>
void haar_block<Item, Word>::set_size(int size)
{
    gr::thread::scoped_lock lock(this->d_setlock);
    d_datapath.set_size(size);
    d_next_size = size;
}

template <typename Item, typename Word>
uint64_t haar_block<Item, Word>::overflows()
{
    gr::thread::scoped_lock lock(this->d_setlock);
    return d_overflows + d_datapath.overflows();
}

template <typename Item, typename Word>
void haar_block<Item, Word>::push(const gr_vector_const_void_star& in, size_t count,
                                  const std::vector<gr::tag_t>& tags)
{
    const Item* items = static_cast<const Item*>(in[0]);
    size_t done = 0;
    for (const gr::tag_t& tag : tags) {
        const size_t at = tag.offset - this->position();
        take(items + done, at - done);
        done = at;
        if (pmt::eq(tag.key, d_tag))
            cut_short();
        else
            this->d_output.tag(d_start + d_partial.size(), tag);
    }
    take(items + done, count - done);
}

template <typename Item, typename Word>
void haar_block<Item, Word>::finish()
{
    cut_short();
}

template <typename Item, typename Word>
void haar_block<Item, Word>::take(const Item* items, size_t count)
{
    d_in.assign(items, items + count);
    const bool streaming = d_settings.inverse && d_settings.layout.chip_order;
    for (size_t done = 0; done < count;) {
        if (d_partial.empty())
            begin_transform();
        const size_t size = d_settings.layout.size, whole = (count - done) / size;
        if (d_partial.empty() && whole > 0) {
            for (size_t later = 1; later < whole && !pmt::is_null(d_tag); later++)
                this->d_output.tag(d_start + later * size, d_tag, pmt::from_long(size));
            transform_whole(&d_in[done], whole);
            done += whole * size;
            continue;
        }
        if (streaming)
            clock_in(d_in[done], d_transform.chip_order()[d_partial.size()]);
        d_partial.push_back(d_in[done++]);
        if (d_partial.size() == size) {
            if (!streaming)
                transform_whole(d_partial.data(), 1);
            d_partial.clear();
            d_start = this->d_output.items.end();
        }
    }
}

template <typename Item, typename Word>
void haar_block<Item, Word>::begin_transform()
{
    if (d_next_size != d_settings.layout.size) {
        d_settings.layout.size = d_next_size;
        d_transform = kernel::haar_transform<Word>(d_settings.layout, word_of<Word>(d_settings));
    }
    if (!pmt::is_null(d_tag))
        this->d_output.tag(d_start, d_tag, pmt::from_long(d_next_size));
}

template <typename Item, typename Word>
void haar_block<Item, Word>::transform_whole(const Word* words, size_t count)
{
    d_out.resize(count * d_settings.layout.size);
    if (d_settings.inverse)
        d_overflows += d_transform.inverse(words, count, d_out.data());
    else
        d_transform.forward(words, count, d_out.data());
    emit(d_out.data(), d_out.size());
    d_start = this->d_output.items.end();
}

template <typename Item, typename Word>
void haar_block<Item, Word>::clock_in(Word coefficient, int index)
{
    for (bool taken = false; !taken;) {
        const auto step = d_datapath.clock(d_transform.scaled(coefficient, index));
        if (step.output)
            emit(&*step.output, 1);
        taken = step.taken;
    }
}

template <typename Item, typename Word>
void haar_block<Item, Word>::emit(const Word* words, size_t count)
{
    std::transform(words, words + count, this->d_output.items.extend(count), [&](Word word) {
        if constexpr (std::is_same_v<Item, Word>)
            return word;
        else
            return d_word.fit(std::llround(word), d_overflows);
    });
}

template <typename Item, typename Word>
void haar_block<Item, Word>::cut_short()
{
    const size_t received = d_partial.size(), size = d_settings.layout.size;
    if (received == 0)
        return;
    const int64_t start = d_start;
    if (!d_settings.inverse) {
        d_partial.resize(size);
        transform_whole(d_partial.data(), 1);
    } else if (!d_settings.layout.chip_order) {
        d_datapath.set_size(size);
        const auto& order = d_transform.chip_order();
        for (size_t i = 0; size_t(order[i]) < received; i++)
            clock_in(d_partial[order[i]], order[i]);
        d_datapath.set_size(d_next_size);
    }
    d_datapath.abandon();
    d_partial.clear();
    d_start = this->d_output.items.end();
    const uint64_t incomplete = ++d_incomplete;
    if ((incomplete & (incomplete - 1)) == 0) // at powers of two, so as not to flood the log
        this->d_logger->warn(
            "a transform of size {} was cut short after {} items, and gave {} ({} so far)", size,
            received, d_start - start, incomplete);
}

template class haar_block<int16_t>;
template class haar_block<int32_t>;
template class haar_block<int16_t, double>;
template class haar_block<int32_t, double>;
template class haar_block<float>;
template class haar_block<gr_complex>;

} // namespace gr::chanest
