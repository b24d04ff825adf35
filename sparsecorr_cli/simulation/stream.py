"""Seeded streams of frames, in chunks of bounded size."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sparsecorr_cli.simulation.limits import check_whole
from sparsecorr_cli.simulation.parts import ARMS, Arm, Emccd
from sparsecorr_cli.simulation.photons import Photons
from sparsecorr_cli.simulation.scene import Scene
from sparsecorr_cli.simulation.sensors import EmccdSensor, Frames, SpadSensor

# Chunks that fit the processor's cache. They also fix the order in which random numbers are
# drawn, so a change here changes the frames of every seed.
_CHUNK_EMCCD_PIXELS = 2**18
_CHUNK_SPAD_PIXELS = 2**21
_CHUNK_PHOTONS = 2**16


def frames(scene: Scene, arm: Arm, count: int, *, seed: int) -> Iterator[Frames]:
    """Yield ``count`` frames of one arm in chunks of shape (n, H, W), in the camera's counts.

    The two arms are independent under one ``seed``. Drift is spread over the ``count`` frames.

    >>> from sparsecorr_cli.simulation import Optics, Source, Spad
    >>> scene = Scene(Source.from_pixels(Optics()), Optics(), Spad(), 32, 64)
    >>> np.concatenate(list(frames(scene, "position", 100, seed=0))).shape
    (100, 32, 64)
    """
    return _stream(scene, arm, count, seed, series=0)


def dark_frames(scene: Scene, arm: Arm, count: int, *, seed: int) -> Iterator[Frames]:
    """As ``frames``, with the shutter closed, and independent of them under one ``seed``.

    >>> from sparsecorr_cli.simulation import Optics, Source
    >>> scene = Scene(Source.from_pixels(Optics()), Optics(), Emccd(bias_counts=500), 48, 48)
    >>> int(np.median(next(dark_frames(scene, "position", 100, seed=0))))
    500
    """
    dark = replace(scene.source, position_light="dark", momentum_light="dark")
    return _stream(replace(scene, source=dark), arm, count, seed, series=1)


def _stream(scene: Scene, arm: Arm, count: int, seed: int, *, series: int) -> Iterator[Frames]:
    check_whole("The number of frames", count, 0)
    check_whole("seed", seed, 0)
    light = Photons(scene, arm)
    key = np.random.SeedSequence(seed, spawn_key=(ARMS.index(arm), series))
    rng = np.random.Generator(np.random.SFC64(key))

    height, width = scene.height_px, scene.width_px
    sensor: EmccdSensor | SpadSensor
    if isinstance(scene.camera, Emccd):
        sensor, pixels = EmccdSensor(scene.camera, height, width), _CHUNK_EMCCD_PIXELS
    else:
        sensor, pixels = SpadSensor(scene.camera, height, width), _CHUNK_SPAD_PIXELS
    by_photons = int(_CHUNK_PHOTONS / max(scene.source.photons_per_frame, 1))
    step = max(1, min(pixels // (height * width), by_photons))

    def chunk(start: int) -> Frames:
        time = (np.arange(start, min(start + step, count)) + 0.5) / count - 0.5
        return sensor.expose(rng, light.draw(rng, time), time.size)

    return map(chunk, range(0, count, step))
