import numpy as np
import pytest
from gnuradio import chanest
from gnuradio.chanest.signals.atsc import FIELD_SYMBOLS
from gnuradio.chanest.simulate import atsc as simulate


def _cyclic_autocorrelation(sequence):
    return np.fft.ifft(np.abs(np.fft.fft(sequence)) ** 2)


def test_field_syncs_are_those_that_gr_dtv_sends():
    levels = simulate.coded_levels(simulate.numbered_packets(2)).reshape(2, FIELD_SYMBOLS)
    np.testing.assert_array_equal(levels[:, :728], chanest.preset("atsc").training)


@pytest.mark.parametrize("degree", range(2, 17))
def test_m_sequences_are_maximal(degree):
    np.testing.assert_allclose(
        _cyclic_autocorrelation(chanest.preset(f"pn{2**degree - 1}").training)[1:], -1, atol=1e-6
    )


@pytest.mark.parametrize("name", ["zc353", "zc64:5", "ZC839:129"])
def test_zadoff_chu_is_perfect(name):
    np.testing.assert_allclose(
        _cyclic_autocorrelation(chanest.preset(name).training)[1:], 0, atol=1e-9
    )


@pytest.mark.parametrize("code", range(8))
def test_gsm_trainings_have_a_zero_correlation_zone(code):
    training = chanest.preset(f"gsm{code}").training
    assert np.correlate(training, training[5:21]).tolist() == [0] * 5 + [16] + [0] * 5


@pytest.mark.parametrize(
    ("name", "words"), [("pn500", "such as 511"), ("zc10:4", "factor"), ("umts", "the names are")]
)
def test_unknown_names_are_explained(name, words):
    with pytest.raises(ValueError, match=words):
        chanest.preset(name)
