"""No radio is opened or looked for: the drivers' source classes are replaced throughout."""

import re

import pytest
from gnuradio import soapy, uhd
from gnuradio.chanest.io.radio import Radio
from gnuradio.chanest.io.radio_drivers import RadioSettings

MHZ = 1e6


def accepts(function, arguments):
    """Whether one of the signatures in a pybind11 docstring takes arguments of these types."""
    kinds = {"float": (int, float), "int": int, "str": str, "list": list}
    for listed in re.findall(
        r"^(?:\d+\. )?\w+\(self: [\w.]+(.*)\) ->", function.__doc__, re.MULTILINE
    ):
        parameters = re.findall(
            r", \w+: (?:typing\.)?([\w.:]+)[^=]*?( = .*?)?(?=, \w+: |$)", listed
        )
        if not sum(not default for _, default in parameters) <= len(arguments) <= len(parameters):
            continue
        names = [re.split(r"[.:]", kind)[-1] for kind, _ in parameters]
        if all(
            isinstance(value, kinds[name.lower()])
            if name.lower() in kinds
            else name in [base.__name__ for base in type(value).__mro__]
            for name, value in zip(names, arguments)
        ):
            return True
    return False


class SoapyDevice:
    """What gr-soapy and its drivers do with each setting."""

    real = soapy.source
    has_agc = agc = False
    gains, filters = (0, 45), ()
    frequencies = 1e6, 6e9

    def __init__(self):
        self.gain, self.frequency, self.antenna, self.bandwidth = 0, 100e6, "RX", 0

    def get_sample_rate_range(self, channel):
        return [soapy.range_t(*each) for each in self.rates]

    def set_sample_rate(self, channel, rate):
        if not any(least <= rate <= most for least, most, *_ in self.rates):
            raise ValueError("Unsupported sample rate")
        self.rate = rate
        self.bandwidth = max((each for each in self.filters if each <= 0.75 * rate), default=0)

    def get_bandwidth_range(self, channel):
        return [soapy.range_t(each, each) for each in self.filters]

    def set_frequency(self, channel, frequency):
        if self.frequencies[0] <= frequency <= self.frequencies[1]:
            self.frequency = round(frequency / 10) * 10

    def set_gain_mode(self, channel, automatic):
        if automatic and not self.has_agc:
            raise ValueError("does not support automatic gain control")
        self.agc = automatic

    def set_gain(self, channel, gain):
        if not self.agc and self.gains[0] <= gain <= self.gains[1]:
            self.gain = round(gain)

    def set_antenna(self, channel, name):
        self.antenna = name

    def set_bandwidth(self, channel, bandwidth):
        self.bandwidth = bandwidth

    def set_clock_source(self, name):
        self.clock = name

    def get_gain_range(self, channel):
        return soapy.range_t(*self.gains)

    def __getattr__(self, name):
        known = {"has_gain_mode": "has_agc", "get_gain_mode": "agc", "get_sample_rate": "rate"}
        value = object.__getattribute__(self, known.get(name, name.removeprefix("get_")))
        return lambda channel: value


class HackRf(SoapyDevice):
    rates = tuple((each * MHZ, each * MHZ) for each in range(1, 21))
    gains, filters = (0, 116), tuple(each * MHZ for each in (1.75, 2.5, 3.5, 5, 5.5, 6, 7, 8, 20))


class Airspy(SoapyDevice):
    rates, has_agc = ((10e6, 10e6), (2.5e6, 2.5e6)), True


class SdrPlay(SoapyDevice):
    rates, has_agc, agc = ((1e6, 1e6), (2e6, 10.66e6)), True, True
    frequencies = 1e3, 2e9


class Stepped(SoapyDevice):
    rates = ((1e6, 9e6, 0.5e6),)


class Usrp:
    real = uhd.uhd_python.usrp_source

    def set_samp_rate(self, rate):
        self.rate = 100e6 / round(100e6 / rate)

    def set_center_freq(self, request, channel):
        self.frequency = min(request.target_freq, 2.2e9)

    def set_gain(self, gain, channel):
        self.gain = min(max(gain, 0), 38)

    def set_antenna(self, name, channel):
        self.antenna = name

    def set_clock_source(self, name, board):
        self.clock = name

    def set_time_unknown_pps(self, time):
        self.is_synchronised = True

    def get_gain_range(self, channel):
        return uhd.meta_range_t(0, 38, 0.5)

    def get_samp_rate(self):
        return self.rate

    def get_center_freq(self, channel):
        return self.frequency

    def get_gain(self, channel):
        return self.gain

    def get_antenna(self, channel):
        return getattr(self, "antenna", "RX2")


@pytest.fixture
def open_radio(monkeypatch):
    """With a model in place of the driver, and each call checked against the real signature."""

    def open_radio(model, rate=2e6, frequency=6e8, **settings):
        device, real = model(), model.real

        class Checked:
            def __init__(self, *arguments):
                assert accepts(real.__init__, arguments), real.__init__.__doc__

            def __getattr__(self, name):
                def call(*arguments):
                    assert accepts(getattr(real, name), arguments), getattr(real, name).__doc__
                    return getattr(device, name)(*arguments)

                return call

        monkeypatch.setattr(uhd, "usrp_source", Checked)
        monkeypatch.setattr(soapy, "source", Checked)
        name = "uhd:model" if model is Usrp else "soapy:model"
        return Radio(name, RadioSettings(rate, frequency, **settings)), device

    return open_radio


def test_the_signature_check_can_fail():
    assert not accepts(soapy.source.set_antenna, ("RX2", 0))
    assert not accepts(soapy.source.set_gain, (0,))


@pytest.mark.parametrize("model", [Usrp, HackRf, SdrPlay])
def test_settings_reach_the_device_and_are_read_back(open_radio, model):
    radio, device = open_radio(model, gain=30.0, antenna="B", channels=(0, 1), clock_source="gpsdo")
    assert (device.gain, device.antenna, device.clock) == (30, "B", "gpsdo")
    assert str(radio.state) == "2 MS/s at 600.000000 MHz, gain 30 dB, antenna B"


@pytest.mark.parametrize(
    ("model", "asked", "taken"),
    [
        (HackRf, 6.25e6, 7e6),
        (HackRf, 25e6, 20e6),
        (Airspy, 1e6, 2.5e6),
        (Airspy, 6.25e6, 10e6),
        (SdrPlay, 1.5e6, 2e6),
        (Stepped, 6.25e6, 6.5e6),
        (Usrp, 6e6, 100e6 / 17),
    ],
)
def test_the_nearest_rate_that_will_do_is_taken_and_said(open_radio, model, asked, taken):
    with pytest.warns(UserWarning, match=f"does not offer .*; using {taken / 1e6:.6g} MS/s"):
        assert open_radio(model, asked)[0].rate == taken


@pytest.mark.filterwarnings("error")
def test_a_rate_on_offer_is_taken_in_silence_with_a_filter_as_wide(open_radio):
    assert open_radio(SdrPlay, 6.25e6)[0].rate == 6.25e6
    assert open_radio(HackRf, 7e6)[1].bandwidth == 7e6


@pytest.mark.parametrize(
    ("model", "settings", "gain"),
    [
        (SdrPlay, {"gain": 20.4}, 20),
        (SdrPlay, {}, None),
        (SdrPlay, {"may_use_agc": False}, 22),
        (HackRf, {}, 58),
        (Usrp, {}, 19),
    ],
)
def test_a_given_gain_ends_agc_and_none_means_agc_or_mid_range(open_radio, model, settings, gain):
    radio, device = open_radio(model, **settings)
    assert radio.state.gain == gain and getattr(device, "agc", False) == (gain is None)


@pytest.mark.parametrize("model", [Usrp, HackRf, SdrPlay])
@pytest.mark.parametrize("gain", [-1.0, 200.0, float("nan")])
def test_a_gain_out_of_range_is_refused(open_radio, model, gain):
    with pytest.raises(ValueError, match=r"--gain must be from 0 to \d+ dB"):
        open_radio(model, gain=gain)


@pytest.mark.parametrize("model", [Usrp, SdrPlay])
def test_a_frequency_that_the_radio_did_not_take_is_refused(open_radio, model):
    with pytest.raises(ValueError, match="cannot tune to 2.4 GHz"):
        open_radio(model, frequency=2.4e9)
