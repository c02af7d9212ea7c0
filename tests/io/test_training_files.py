import numpy as np
import pytest
from gnuradio import chanest

REAL, COMPLEX = [1, -1, -1, 1, 1], [1 + 0.5j, -1 - 0.5j, 0.25j]


def read(tmp_path, data, name="t.txt"):
    (tmp_path / name).write_bytes(data)
    return chanest.read_training(tmp_path / name).tolist()


@pytest.mark.parametrize(
    "separator", [" ", ",", ", ", ";", "\t", "\n", "\r\n", "\r", ",\n", "\xa0"]
)
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
def test_separators_and_encodings(tmp_path, separator, encoding):
    assert read(tmp_path, (separator.join(map(str, REAL)) + "\n").encode(encoding)) == REAL


@pytest.mark.parametrize(
    ("text", "symbols"),
    [
        ("[1, -1, -1, 1, 1]", REAL),
        ("# by hand\nsymbol\n+1\n−1\n\n-1.0\n1e0\n1 % last", REAL),
        ("10011", REAL),
        ("1 0 0 1 1", REAL),
        ('"1","-1","-1"\n"1","1"', REAL),
        ("n,value\n0,1\n1,-1\n2,-1\n3,1\n4,1", REAL),
        ("(1+0.5j) (-1-0.5j) 0.25j", COMPLEX),
        ("1 + 0.5i, -1 - 0.5i, 0 + 0.25i", COMPLEX),
        ("Q,I\n0.5,1\n-0.5,-1\n0.25,0", COMPLEX),
        ("I,Q\n1,0.5\n-1,-0.5\n0,0.25", COMPLEX),
        ("1;0,5\n-1;-0,5\n0;0,25", COMPLEX),
        ("1\t0,5\n-1\t-0,5\n0\t0,25", COMPLEX),
    ],
)
def test_ways_of_writing(tmp_path, text, symbols):
    assert read(tmp_path, text.encode()) == symbols


def test_binary_files(tmp_path):
    np.save(tmp_path / "t.npy", COMPLEX)
    assert chanest.read_training(tmp_path / "t.npy").tolist() == COMPLEX
    for name in "t.cf32", "t.bin":
        assert read(tmp_path, np.array(COMPLEX, np.complex64).tobytes(), name) == COMPLEX


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("1\n-1\nx\n", "line 3"),
        ("1 nan", "NaN"),
        ("I,Q\nn/a,0.5\n1,1", "line 2"),
        ("1,1\n#DIV/0!,1\n1,1", "line 2"),
        ("1\n(1)\n1", "brackets"),
        ("0 0", "all zeros"),
        ("1,000\n-1,000", "decimal commas"),
        ("1 2\n3 4\n5\n6 7", "one holds 1"),
        ("1 " * 65536, "65535"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_files_are_explained(tmp_path, text, words):
    with pytest.raises(ValueError, match=f"t.txt: .*{words}"):
        read(tmp_path, text.encode())
