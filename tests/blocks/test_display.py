import os
import subprocess
import sys

import pytest

SCRIPT = """
import time
from PyQt5 import QtWidgets
from gnuradio import blocks, chanest, gr
from gnuradio.chanest.display import cir_display
app, graph, display = QtWidgets.QApplication([]), gr.top_block(), cir_display()
channel = chanest.multipath_channel([(0, 0), (20, 6, 0, 100)], 1e6, noise_power=1e-4)
sounder = chanest.channel_sounder("pn255", 1e6, sps=2)
source = chanest.sounding_source("pn255", 2, amplitude=0.1)
graph.connect(source, blocks.throttle(8, 1e6), channel, sounder)
graph.msg_connect(sounder, "cir", display, "cir")
scales = []
display._signals.levels.connect(lambda *scale: scales.append(scale))
graph.start()
while display.doppler.image is None or display.doppler.image.height() < 256:
    app.processEvents()
    time.sleep(0.01)
graph.stop()
graph.wait()
assert not display.widget.grab().isNull()
print(*scales[-1])
"""


@pytest.mark.external
def test_the_display_shows_level_noise_and_doppler(tmp_path):
    own = {"QT_QPA_PLATFORM": "offscreen", "HOME": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT],
        env=os.environ | own,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    bottom, top, label = done.stdout.splitlines()[-1].split(maxsplit=2)
    assert (float(top), label) == (-20, "level (dBFS)") and -100 <= float(bottom) <= -70
