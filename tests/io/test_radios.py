"""No radio is opened or looked for: the drivers' source classes are replaced throughout."""

import json
import re

import flow
import numpy as np
import pytest
from gnuradio import blocks, chanest, soapy, uhd
from gnuradio.chanest.cli.main import main
from gnuradio.chanest.io import radio
from signals import framed

SETTINGS = radio.RadioSettings(1e6, 9e8, 30.0, "RX2", (0, 1), "external")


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


def stand_in(real, calls):
    class Checked:
        def __init__(self, *arguments):
            assert accepts(real.__init__, arguments), real.__init__.__doc__

        def __getattr__(self, name):
            def call(*arguments):
                assert accepts(getattr(real, name), arguments), getattr(real, name).__doc__
                calls.append(name)
                return 999_999.0

            return call

    return Checked


@pytest.mark.parametrize("gain", [30.0, None])
@pytest.mark.parametrize(
    ("module", "name", "real", "driver"),
    [
        (uhd, "usrp_source", uhd.uhd_python.usrp_source, "uhd"),
        (soapy, "source", soapy.source, "soapy"),
    ],
)
def test_calls_fit_the_drivers_real_signatures(monkeypatch, module, name, real, driver, gain):
    calls = []
    monkeypatch.setattr(module, name, stand_in(real, calls))
    opened = radio.Radio.open(
        f"{driver}:serial=1", radio.RadioSettings(**vars(SETTINGS) | {"gain": gain})
    )
    assert opened.rate == 999_999
    assert calls.count("set_antenna") == 2
    assert calls.count("set_gain") == 2 * bool(gain)
    assert "set_clock_source" in calls


def test_the_signature_check_can_fail():
    assert not accepts(soapy.source.set_antenna, ("RX2", 0))
    assert not accepts(soapy.source.set_gain, (0,))


def test_overflows_are_counted_and_estimates_timed(monkeypatch, capfd, tmp_path, rng):
    training = chanest.m_sequence(127)
    stream, starts = framed(rng, training, 30)
    lost = np.s_[starts[10] + 50 : starts[12] - 100]
    tags = [
        flow.time_tag(0, 100.25),
        flow.time_tag(2000, 100.252),
        flow.time_tag(lost.start, 100.25 + lost.stop / 1e6),
    ]
    replay = blocks.vector_source_c(np.delete(stream, lost) + 0j, False, 1, tags)
    monkeypatch.setattr(radio, "uhd_source", lambda args, settings: (replay, 1e6))

    options = [
        "--rate",
        "1M",
        "--freq",
        "900M",
        "--training",
        "pn127",
        "--json",
        "--cir",
        str(tmp_path / "c.npy"),
    ]
    assert main(["sound", "uhd:replay", *options]) == 0
    assert json.loads(capfd.readouterr().out)["overflows"] == 1
    records = np.load(tmp_path / "c.npy")
    np.testing.assert_allclose(
        records["time_seconds"] + records["time_fraction"],
        100.25 + np.delete(starts, [10, 11]) / 1e6,
        rtol=0,
        atol=1e-9,
    )
