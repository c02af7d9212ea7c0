"""SigMF's archives, collections and times."""

import gzip
import json
import tarfile
import zipfile

import flow
import numpy as np
import pytest
from gnuradio import chanest, gr
from signals import framed, noise

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SAMPLES = noise(np.random.default_rng(1), 5000, 0.04).astype(np.complex64)
EPOCH = 1767225600


def save(stem, captures=(), samples=SAMPLES, rate=1e3, **more):
    header = {"core:datatype": "cf32_le", "core:sample_rate": rate, **more}
    stem.with_suffix(".sigmf-meta").write_text(json.dumps({"global": header, "captures": captures}))
    samples.tofile(stem.with_suffix(".sigmf-data"))
    return stem.with_suffix(".sigmf-meta")


def at(sample, seconds, **more):
    time = {"core:datetime": f"2026-01-01T00:00:{seconds}Z"} if seconds else {}
    return {"core:sample_start": sample, **time} | {f"core:{key}": more[key] for key in more}


def pack(folder, ending):
    parts, path = sorted(folder.glob("*.sigmf-*")), folder / f"all.sigmf{ending}"
    if ending == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for part in parts:
                archive.write(part, f"all/{part.name}")
    else:
        with tarfile.open(path, f"w:{ending[1:]}") as archive:
            for part in parts:
                archive.add(part, f"all/{part.name}")
    return path


@pytest.mark.parametrize("ending", ["", ".gz", ".xz", ".zip"])
def test_archives(tmp_path, ending):
    save(tmp_path / "a", [at(0, "00"), at(3000, "09")])
    recording = chanest.Recording(path := pack(tmp_path, ending))
    np.testing.assert_array_equal(recording.read()[0], SAMPLES)
    assert (recording.rate, recording.length, recording.files) == (1e3, 5000, [path])
    path.write_bytes(path.read_bytes()[:20_000])
    with pytest.raises(ValueError, match="all.sigmf.*no whole tar or zip"):
        chanest.Recording(path)


def test_damage_within_compressed_samples(tmp_path):
    save(tmp_path / "a")
    data = bytearray((path := pack(tmp_path, ".zip")).read_bytes())
    data[9000] ^= 1
    path.write_bytes(data)
    with pytest.raises(ValueError, match="all.sigmf.zip: its compressed data is damaged"):
        chanest.Recording(path).read()


@pytest.mark.parametrize("ending", [None, ".gz"])
def test_a_collections_recordings_are_antennas(tmp_path, ending):
    save(tmp_path / "a")
    save(tmp_path / "b", samples=2 * SAMPLES)
    streams = [{"name": "b", "hash": ""}, ["a", ""]]
    path = tmp_path / "both.sigmf-collection"
    path.write_text(json.dumps({"collection": {"core:streams": streams}}))
    whole = lambda: chanest.Recording(pack(tmp_path, ending) if ending else path)  # noqa: E731
    np.testing.assert_array_equal(whole().read(), [2 * SAMPLES, SAMPLES])
    assert whole().channels == 2

    save(tmp_path / "a", [at(0, "00")])
    save(tmp_path / "b", [at(0, "30")])
    with pytest.warns(UserWarning, match="start 30 s apart"):
        whole()
    save(tmp_path / "a", rate=2e3)
    with pytest.raises(ValueError, match="differ in rate"):
        whole()
    (tmp_path / "a.sigmf-meta").unlink()
    with pytest.raises(ValueError, match="lacks a|recording a cannot be read"):
        whole()


@pytest.mark.parametrize(
    ("captures", "more", "runs"),
    [
        ([at(0, "00"), at(900, "00"), at(2900, "02")], {}, [(5000, 0)]),
        ([at(0, "00.0"), at(1260, "01.3"), at(2540, "02.5")], {}, [(5000, 0)]),
        ([at(0, "00.0"), at(1260, "01.4")], {}, [(1260, 0), (3740, 1.4)]),
        ([at(0, "00.0000"), at(1000, "01.0008")], {}, [(1000, 0), (4000, 1.0008)]),
        ([at(0, "00"), at(1000, "01.750")], {}, [(5000, 0.75)]),
        ([at(0, "00.000"), at(1000, None), at(2000, "02.500")], {}, [(2000, 0), (3000, 2.5)]),
        ([at(0, None), at(1000, "05.000")], {}, [(5000, 4)]),
        ([at(1500, "10.000"), at(2000, "10.500")], {}, [(5000, 8.5)]),
        ([at(7500, "10.000")], {"core:offset": 7000}, [(5000, 9.5)]),
        ([at(500, "10.000")], {"core:offset": 7000}, [(5000, 9.5)]),
        ([at(500, "01", global_index=900), at(700, "01", global_index=1100)], {}, [(5000, 0.5)]),
        ([at(0, "01"), at(700, "02", global_index=701)], {}, [(700, 1), (4300, 2)]),
    ],
)
def test_times_make_gaps_only_beyond_their_last_digit(tmp_path, captures, more, runs):
    chunks = list(chanest.Recording(save(tmp_path / "a", captures, **more)).chunks())
    found = [(each.samples.size, each.time[0] - EPOCH + each.time[1]) for each in chunks]
    np.testing.assert_allclose(found, runs, rtol=0, atol=1e-9)
    assert [each.after_gap for each in chunks] == [False, True][: len(runs)]

    source = chanest.recording_source(tmp_path / "a.sigmf-meta")
    graph, watcher = gr.top_block(), chanest.delta_correlator_sink(chanest.m_sequence(63), 1e3)
    graph.connect(source, watcher)
    graph.run()
    assert watcher.gaps() == len(runs) - 1


def test_after_a_gap_with_no_time_none_is_invented(tmp_path, rng):
    training = chanest.m_sequence(127)
    samples = framed(rng, training, 20)[0].astype(np.complex64)
    meta = save(tmp_path / "a", [at(0, "01"), at(4000, None, global_index=9000)], samples, 1e6)
    source, graph = chanest.recording_source(meta), gr.top_block()
    sink, log = (
        chanest.delta_correlator_sink(training, 1e6),
        chanest.cir_log_sink(tmp_path / "c.npy"),
    )
    graph.connect(source, sink)
    graph.msg_connect(sink, "cir", log, "cir")
    graph.run()
    records = np.load(tmp_path / "c.npy")
    assert sink.gaps() == 1 and len(records) > 15
    np.testing.assert_array_equal(np.isnan(records["time_fraction"]), records["sample"] >= 4000)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[" * 10**6, "nested too deeply"),
        ('{"global":' * 10**5, "nested too deeply"),
        (" " * 2**26, "the most is"),
        ('{"global": {"core:datatype": "cf32_le", "core:num_channels": 1e12}}', "the most is"),
        ('{"global": {"core:datatype": "cf32_le", "core:offset": 1%s}}' % ("0" * 400), "cannot be"),
        ('{"global": {"core:datatype": "cf32_le", "core:sample_rate": 1e-300}}', "cannot be"),
        ('{"global": {"core:datatype": %s}}' % ("[" * 500 + "]" * 500), "does not have"),
        ('{"global": {"core:dataset": 7}}', "core:dataset cannot be 7"),
    ],
    ids=lambda value: value[:20],
)
def test_metadata_beyond_reason_gets_a_short_refusal(tmp_path, text, words):
    (meta := save(tmp_path / "a")).write_text(text)
    with pytest.raises(ValueError, match=words) as refusal:
        chanest.Recording(meta)
    assert len(str(refusal.value)) < len(str(meta)) + 120


def test_archives_beyond_reason(tmp_path):
    header = tarfile.TarInfo("x")
    many = header.tobuf() * 5000
    header.type, header.size = tarfile.XHDTYPE, 2**32
    for data, words in (many, "more than 4096 files"), (header.tobuf() + bytes(9999), "claims"):
        (tmp_path / "a.sigmf.gz").write_bytes(gzip.compress(data))
        assert words in flow.complaint("gsm", tmp_path / "a.sigmf.gz", status=2)
