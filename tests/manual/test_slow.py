"""The manual's installations and benchmarks, which take an hour: ./test.sh -m slow -s"""

import json
import os
import subprocess

import flow
import manual_text as manual
import numpy as np
import pytest
from gnuradio import chanest
from signals import noise

# For each way to install: how its lines begin, and what then puts `chanest` on the PATH.
WAYS = {
    "deb": (("scripts/", "sudo"), 'dpkg -x dist/*.deb ~/root; PATH="$HOME/root/usr/bin:$PATH"'),
    "pip": (("/usr/bin/python3", "~/radio", "source"), ""),
    "cmake": (("cmake",), 'PATH="$HOME/.local/bin:$PATH"'),
}
# The system is left as it is: apt checks the package's dependencies, and dpkg unpacks it.
SUDO = 'sudo() { "$@" --simulate; }'


def lines_of(way):
    return [each.text for each in manual.INSTALLATION if each.text.startswith(WAYS[way][0])]


def test_every_line_of_installation_and_every_benchmark_is_below():
    assert {each.text for each in manual.INSTALLATION} == {
        line for way in WAYS for line in lines_of(way)
    }
    scripts = {path.stem for path in (flow.ROOT / "bench").glob("[a-z]*.py")}
    assert {each.text.split()[1] for each in manual.BENCHMARKS} == scripts


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
def test_an_installation_runs_the_demo_and_a_sounding_without_the_checkout(way, tmp_path, rng):
    """It installs the last commit."""
    clone, home = tmp_path / "clone", tmp_path / "home"
    home.mkdir()
    subprocess.run(["git", "clone", "--quiet", flow.ROOT, clone], check=True)
    sent = np.tile(chanest.m_sequence(511), 60)
    received = sent + 0.5j * np.roll(sent, 7) + noise(rng, len(sent), 1e-3)
    (received / 4).astype(np.complex64).tofile(home / "rx.cf32")

    lines = [
        line.replace("pip install .", f"pip install git+file://{clone}") for line in lines_of(way)
    ]
    script = [
        SUDO, *lines, WAYS[way][1], f"cd; rm -rf {clone}",
        "chanest doctor --json >doctor.json",
        "chanest demo --json >demo.json",
        "chanest sound rx.cf32 --rate 1M --training pn511 --json >sound.json",
    ]  # fmt: skip
    clean = {
        key: value
        for key, value in os.environ.items()
        if key not in ("PYTHONPATH", "CHANEST_BUILD")
    }
    subprocess.run(
        ["bash", "-ec", "\n".join(script)], cwd=clone, env=clean | {"HOME": str(home)}, check=True
    )

    doctor, demo, sound = (
        json.loads((home / f"{name}.json").read_text()) for name in ("doctor", "demo", "sound")
    )
    assert doctor["package"].startswith(str(home))
    assert demo["packets_gr_chanest"] == demo["packets_sent"]
    assert np.diff([path["delay_us"] for path in sound["paths"]]) == pytest.approx([7], abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("command", sorted({each.text for each in manual.BENCHMARKS}))
def test_benchmark(command):
    done = subprocess.run(command.split(), cwd=flow.ROOT, stdout=subprocess.PIPE, text=True)
    print(f"\n$ {command}\n{done.stdout}")
    assert done.returncode == 0 and "| --- |" in done.stdout
