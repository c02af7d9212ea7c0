import json
import struct
import tarfile
import warnings

import flow
import numpy as np
import pmt
import pytest
import sigmf
from gnuradio import blocks, chanest, gr
from gnuradio.chanest.io.formats import RAW, likelier_format
from gnuradio.chanest.io.units import parse_hertz
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import wavfile
from signals import noise

SAMPLES = noise(np.random.default_rng(1), 5000, 0.04)
PARTS = SAMPLES.view(np.float32)
DATATYPES = [
    f"{shape}{kind}"
    for shape in "cr"
    for kind in [
        "i8",
        "u8",
        *(
            f"{part}_{end}"
            for part in ("f32", "f64", "i16", "u16", "i32", "u32")
            for end in ("le", "be")
        ),
    ]
]


def save_sigmf(
    stem, data, datatype, captures=({"core:sample_start": 0, "core:frequency": 5e8},), **more
):
    header = {"core:datatype": datatype, "core:sample_rate": 2e6, "core:version": "1.0.0", **more}
    stem.with_suffix(".sigmf-meta").write_text(
        json.dumps({"global": header, "captures": captures, "annotations": []})
    )
    stem.with_suffix(".sigmf-data").write_bytes(data)
    return stem.with_suffix(".sigmf-meta")


def save_with_gnuradio(path, detached, tags=()):
    graph = gr.top_block()
    sink = blocks.file_meta_sink(
        8, str(path), 2e6, 1, blocks.GR_FILE_FLOAT, True, 1500, pmt.make_dict(), detached
    )
    graph.connect(blocks.vector_source_c(SAMPLES, False, 1, tags), sink)
    graph.run()
    sink.close()
    return path


def wav_bytes(parts, bits=16, rf64=False, size=None):
    data = b"".join(
        int(value).to_bytes(bits // 8, "little", signed=True)
        for value in parts.astype(float) * 2 ** (bits - 1)
    )
    chunks = struct.pack("<4sIQQQI", b"ds64", 28, 0, len(data), 0, 0) if rf64 else b""
    chunks += struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 2, 2_000_000, 0, bits // 4, bits)
    chunks += struct.pack("<4sI32xIx", b"auxi", 37, 500_000_000) + b"\0"
    size = 0xFFFFFFFF if rf64 else len(data) if size is None else size
    return (
        (b"RF64" if rf64 else b"RIFF")
        + b"\xff\xff\xff\xffWAVE"
        + chunks
        + struct.pack("<4sI", b"data", size)
        + data
    )


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("a.cf32", PARTS),
        ("a.CFILE", PARTS),
        ("a.fc32", PARTS),
        ("a.cs16", (PARTS * 32767).round().astype("<i2")),
        ("a.Sc16", (PARTS * 32767).round().astype("<i2")),
        ("a.cs8", (PARTS * 127).round().astype("i1")),
        ("a.cu8", (PARTS * 127.5 + 127.5).round().astype("u1")),
    ],
)
def test_raw_formats_by_their_endings(tmp_path, name, values):
    values.tofile(tmp_path / name)
    np.testing.assert_allclose(
        chanest.Recording(tmp_path / name).read()[0],
        SAMPLES,
        atol=0.012 if values.itemsize == 1 else 1e-4,
    )
    (tmp_path / name).rename(tmp_path / "a.bin")
    with pytest.warns(UserWarning, match="does not give its format"):
        np.testing.assert_allclose(
            chanest.Recording(tmp_path / "a.bin").read()[0], SAMPLES, atol=0.012
        )


@pytest.mark.parametrize("datatype", DATATYPES)
def test_sigmf_datatypes_match_the_sigmf_package(tmp_path, rng, datatype):
    dtype = np.dtype(f"{'>' if 'be' in datatype else '<'}{datatype[1]}{int(datatype[2:4]) // 8}")
    values = (
        PARTS
        if dtype.kind == "f"
        else rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, 10000)
    )
    meta = save_sigmf(
        tmp_path / "a", values.astype(dtype).tobytes(), datatype, **{"core:num_channels": 2}
    )
    recording = chanest.Recording(meta)
    np.testing.assert_allclose(
        recording.read().T, sigmf.sigmffile.fromfile(meta).read_samples(), atol=2e-7
    )
    assert (recording.rate, recording.frequency, recording.channels) == (2e6, 5e8, 2)


@pytest.mark.parametrize("name", ["freedv_1600_8k", "sigmf_logo"])
def test_real_sigmf_samples_match_the_sigmf_package(captures, name):
    theirs = sigmf.sigmffile.fromfile(captures / f"{name}.sigmf-meta")
    ours = chanest.Recording(captures / f"{name}.sigmf-data")
    np.testing.assert_array_equal(np.squeeze(ours.read().T), theirs.read_samples())
    assert ours.rate == theirs.get_global_field("core:sample_rate")


def test_containers_give_samples_rate_and_frequency(tmp_path):
    meta = save_sigmf(tmp_path / "a", SAMPLES.tobytes(), "cf32_le")
    with tarfile.open(tmp_path / "b.sigmf", "w") as archive:
        for part in meta, meta.with_suffix(".sigmf-data"):
            archive.add(part, f"b/{part.name}")
    files = {
        "c.wav": wav_bytes(PARTS),
        "d.WAV": wav_bytes(PARTS, 24),
        "e.wav": wav_bytes(PARTS, rf64=True),
        "f.wav": wav_bytes(PARTS, size=0),
    }
    files["gqrx_20260101_120000_500000000_2000000_fc.raw"] = SAMPLES.tobytes()
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    wavfile.write(tmp_path / "baseband_500000000Hz_12-00-00.wav", 2_000_000, PARTS.reshape(-1, 2))
    tuned = [flow.tag(0, "rx_freq", pmt.from_double(5e8))]
    made = [
        save_with_gnuradio(tmp_path / name, detached, tuned)
        for name, detached in (("g.dat", False), ("h.dat", True))
    ]
    for name in (
        "a",
        "a.sigmf-meta",
        "a.sigmf-data",
        "b.sigmf",
        *files,
        "baseband_500000000Hz_12-00-00.wav",
        *made,
        "h.dat.hdr",
    ):
        recording = chanest.Recording(tmp_path / name)
        np.testing.assert_allclose(recording.read()[0], SAMPLES, atol=1e-4, err_msg=str(name))
        assert (recording.rate, recording.frequency, recording.length) == (2e6, 5e8, 5000), name
        assert not any(chunk.after_gap for chunk in recording.chunks()), name


def test_gaps_retunes_and_times_are_kept(tmp_path):
    captures = [
        {"core:sample_start": 0, "core:frequency": 1e8, "core:datetime": "2026-01-01T00:00:00.25Z"},
        {"core:sample_start": 2000, "core:frequency": 2e8, "core:header_bytes": 3},
    ]
    meta = save_sigmf(
        tmp_path / "a",
        SAMPLES[:2000].tobytes() + b"hdr" + SAMPLES[2000:].tobytes(),
        "cf32_le",
        captures,
    )
    chunks = list(chanest.Recording(meta).chunks())
    assert [(each.after_gap, each.time) for each in chunks] == [
        (False, (1767225600, 0.25)),
        (True, None),
    ]

    path = save_with_gnuradio(
        tmp_path / "g.dat", False, [flow.time_tag(0, 7.5), flow.time_tag(2000, 9)]
    )
    for source, gaps in (chanest.recording_source(meta), 0), (chanest.recording_source(path), 1):
        graph, sink, watcher = (
            gr.top_block(),
            blocks.vector_sink_c(),
            chanest.delta_correlator_sink(chanest.m_sequence(63), 2e6),
        )
        graph.connect(source, sink)
        graph.connect(source, watcher)
        graph.run()
        np.testing.assert_array_equal(sink.data(), SAMPLES)
        retunes = [tag for tag in sink.tags() if str(tag.key) == "rx_freq" and tag.offset == 2000]
        assert (watcher.gaps(), len(retunes)) == (gaps, 1 - gaps)


def test_a_cut_off_last_sample_costs_a_warning(tmp_path):
    (tmp_path / "a.cf32").write_bytes(SAMPLES.tobytes()[:-3])
    with pytest.warns(UserWarning, match="part of a sample"):
        np.testing.assert_array_equal(
            chanest.Recording(tmp_path / "a.cf32").read()[0], SAMPLES[:-1]
        )


@pytest.mark.parametrize("true", RAW)
@pytest.mark.parametrize("level", [0.1, 1])
def test_the_true_format_is_named_and_never_doubted(true, level):
    data = RAW[true].encode(SAMPLES * level)
    assert {
        likelier_format(data, declared) for declared in RAW.values() if declared.name != true
    } == {RAW[true]}
    assert likelier_format(data, RAW[true]) is None


def read_or_refused(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            assert chanest.Recording(path).read().dtype == np.complex64
        except ValueError as error:
            assert path.name in str(error)


@settings(max_examples=300)
@given(
    st.sampled_from(["a.wav", "a.sigmf-meta", "a.dat", "a.cs16"]),
    st.lists(st.tuples(st.integers(0, 200), st.integers(0, 255)), max_size=3),
    st.integers(0, 400) | st.none(),
)
def test_damaged_files_are_read_or_refused_with_their_name(tmp_path, name, changes, cut):
    path = tmp_path / name
    save_sigmf(tmp_path / "a", SAMPLES[:50].tobytes(), "cf32_le")
    if name == "a.dat":
        save_with_gnuradio(path, False)
    elif name != "a.sigmf-meta":
        path.write_bytes(wav_bytes(PARTS[:100]))
    data = bytearray(path.read_bytes())
    for at, value in changes:
        data[at % len(data)] = value
    path.write_bytes(data[:cut])
    read_or_refused(path)


@pytest.mark.parametrize("value", [0, 1, 128, 255])
def test_each_byte_of_a_gnu_radio_header_damaged(tmp_path, value):
    save_with_gnuradio(path := tmp_path / "a.dat", False)
    data = path.read_bytes()
    for at in range(200):
        path.write_bytes(data[:at] + bytes([value]) + data[at + 1 :])
        read_or_refused(path)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("6.25e6", 6.25e6),
        ("6.25M", 6.25e6),
        ("500k", 5e5),
        ("64e6/118", 64e6 / 118),
        ("2.4 MS/s", 2.4e6),
        ("10Msps", 1e7),
        ("-400kHz", -4e5),
        ("1.84G", 1.84e9),
        ("4*1625k/6", 6.5e6 / 6),
        ("1_000", 1e3),
    ],
)
def test_rates_as_people_type_them(text, value):
    assert parse_hertz(text) == pytest.approx(value)


@pytest.mark.parametrize("text", ["", "fast", "6,25M", "1/0", "nan", "1e999", "2**8"])
def test_other_rates_are_refused(text):
    with pytest.raises(ValueError, match="number|comma|finite"):
        parse_hertz(text)
