"""Simulated camera frames of photon pairs whose entanglement is known."""

from sparsecorr_cli.simulation.dataset import write_dataset
from sparsecorr_cli.simulation.entropy import Truth, truth
from sparsecorr_cli.simulation.parts import Emccd, Optics, Source, Spad
from sparsecorr_cli.simulation.scene import Scene
from sparsecorr_cli.simulation.stream import dark_frames, frames

__all__ = [
    "Emccd",
    "Optics",
    "Scene",
    "Source",
    "Spad",
    "Truth",
    "dark_frames",
    "frames",
    "truth",
    "write_dataset",
]
