"""Check the installation, and say how to mend it."""

import argparse
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from gnuradio import gr

from ..chanest_python import vector_target, vector_targets, version
from ..correlate.correlator import delta_correlator_sink
from ..signals.sequences import m_sequence
from . import options
from .companion import PACKAGE, blocks_folder
from .report import NoSignal, Summary

NEEDED = {"scipy": "python3-scipy", "matplotlib": "python3-matplotlib", "tqdm": "python3-tqdm"}
OPTIONAL = {
    "gnuradio.gsm": "decoding GSM bursts (package gr-gsm)",
    "gnuradio.uhd": "uhd: radios",
    "gnuradio.soapy": "soapy: radios",
    "gnuradio.qtgui": "the live display",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_json(parser)


def run(args: argparse.Namespace) -> Summary:
    summary, faults = Summary(), []
    summary.add("gr-chanest", f"{version} in {PACKAGE}", version=version, package=str(PACKAGE))
    python = f"{sys.version.split()[0]} at {sys.executable}, NumPy {np.__version__}"
    summary.add("Python", python, python=sys.executable)
    summary.add("GNU Radio", gr.version(), gnuradio=gr.version())
    target, targets = vector_target(), vector_targets()
    summary.add(vector_target=target, vector_targets=targets)
    summary.add("vector target", f"{target} (of {', '.join(targets)})")

    works = _bindings_work()
    summary.add("bindings", "a flowgraph runs" if works else "BROKEN", bindings=works)
    if not works:
        faults.append("A flowgraph does not run. Rebuild against this GNU Radio and its pybind11.")
    for module, package in NEEDED.items():
        if not importlib.util.find_spec(module):
            faults.append(f"{module} is missing. Install {package}.")
    for module, use in OPTIONAL.items():
        present = importlib.util.find_spec(module) is not None
        state = "present" if present else f"absent; needed only for {use}"
        summary.add(module, state, **{module: present})

    if not (folder := blocks_folder()):
        faults.append("The block definitions are not installed beside the package. Install again.")
    mending = [] if not folder else _companion_needs(folder)
    found = bool(folder) and not mending
    state = "finds the blocks" if found else "will not find the blocks as it is"
    summary.add("Companion", state, companion=found)
    for line in ["start it with `chanest companion`, or set:", *mending] if mending else []:
        summary.add("", line)
    if faults:
        raise NoSignal("the installation needs mending", faults, summary)
    return summary


def _bindings_work() -> bool:
    from gnuradio import blocks

    training = m_sequence(127)
    try:
        graph, sink, store = gr.top_block(), delta_correlator_sink(training), blocks.message_debug()
        graph.connect(blocks.vector_source_c(np.pad(training, 100).astype(complex)), sink)
        graph.msg_connect(sink, "cir", store, "store")
        graph.run()
    except (RuntimeError, TypeError, ValueError):
        return False
    return bool(store.num_messages() == 1)


def _companion_needs(folder: Path) -> list[str]:
    """The settings that the `gnuradio-companion` on PATH lacks."""
    program = shutil.which("gnuradio-companion")
    if program and b"start_companion" in Path(program).read_bytes()[:4096]:
        return []
    listed = [
        gr.prefs().get_string("grc", f"{scope}_blocks_path", "") for scope in ("local", "global")
    ]
    searched = os.pathsep.join([*listed, os.environ.get("GRC_BLOCKS_PATH", "")]).split(os.pathsep)
    needs = []
    if folder.resolve() not in [Path(each).expanduser().resolve() for each in searched if each]:
        needs.append(f"export GRC_BLOCKS_PATH={folder}")
    system_python = Path(sys.base_prefix) / "bin" / "python3"
    python = system_python if system_python.exists() else Path(sys.executable)
    command = [str(python), "-c", "from gnuradio import chanest"]
    if subprocess.run(command, capture_output=True, cwd="/").returncode:
        needs.append(f"export PYTHONPATH={PACKAGE.parent.parent}")
    return needs
