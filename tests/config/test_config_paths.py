"""Where paths lead, and that a dumped config leads to the same places."""

import os
from pathlib import Path

import pytest
import yaml

from sparsecorr_cli.config import dump_config, load_config
from sparsecorr_cli.errors import ConfigError

posix_only = pytest.mark.skipif(os.name == "nt", reason="needs POSIX file names")


@pytest.mark.parametrize(
    ("typed", "relative"),
    [
        ("*.tif", "*.tif"),
        ("my run/près (2)/", "my run/près (2)"),
        ("run[1]/f?.tif", "run[1]/f?.tif"),
        ("[2024] run/near", "[2024] run/near"),
        ("'run #3: near'", "run #3: near"),
        ("2024-01-05", "2024-01-05"),
        ("010", "010"),
        (r'"data\new\test.tif"', "data/new/test.tif"),
        (r'"data\\new\\test.tif"', "data/new/test.tif"),
        (r'"data\Users\x"', "data/Users/x"),
        (r'"data\x40"', "data/x40"),
        ('"data\\"', "data"),
        (r".\data\near", "data/near"),
        (r'"pr\u00e8s"', "près"),
        ("~/near", "home/near"),
        ("$RUNS/near", "runs/near"),
        ("${RUNS}2/near", "runs2/near"),
        (r"%RUNS%\near", "runs/near"),
        ("$$RUNS/50%_gain_10%", "$RUNS/50%_gain_10%"),
    ],
)
def test_paths(bench, route, monkeypatch, typed, relative):
    monkeypatch.setenv("RUNS", str(bench.folder / "runs"))
    for home in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(home, str(bench.folder / "home"))
    assert bench.value("position.frames", typed, route=route) == (str(bench.folder / relative),)


def test_lists_of_paths(bench, route):
    found = bench.value("position.dark", "[*.sif, 'b, c']", route=route)
    assert found == (str(bench.folder / "*.sif"), str(bench.folder / "b, c"))


@pytest.mark.parametrize("typed", ["$RUNS/near", "${RUNS}/near", "%RUNS%/near"])
def test_an_unset_variable_is_named(bench, monkeypatch, typed):
    monkeypatch.delenv("RUNS", raising=False)
    assert "variable RUNS is not set" in bench.refusal({"position.frames": typed})


@posix_only
def test_a_drive_letter_is_shown_as_typed(bench, route):
    with pytest.raises(ConfigError) as caught:
        bench.value("output", r'"D:\new\test.tif"', route=route)
    assert r"'D:\new\test.tif' is a Windows path" in str(caught.value)


def test_file_paths_start_at_the_file_and_others_at_the_working_directory(bench, monkeypatch):
    work = bench.folder / "elsewhere"
    work.mkdir()
    monkeypatch.chdir(work)
    config = bench.load({"camera.bad_pixels": "mask.npy"}, overrides=["momentum.frames=far"])
    assert config.output == bench.folder / "results"
    assert config.camera.bad_pixels == bench.folder / "mask.npy"
    assert config.position.frames == (str(bench.folder / "near"),)
    assert config.momentum.frames == (str(work / "far"),)
    assert load_config(Path("../config.yaml")).position == config.position
    assert bench.load({"output": "$UNSET_"}, output=Path("$out")).output == work / "$out"


@pytest.mark.parametrize(
    "name",
    [
        "plain",
        "l'été [1] #2, $HOME %PATH% 100%% λ 🙂",
        pytest.param('tab\tline\n"back\\slash\u00a0: x', marks=posix_only),
    ],
)
def test_a_dump_reads_back_from_another_folder(bench, name):
    folder = bench.folder / name
    folder.mkdir()
    changes = {
        "camera.type": "spad",
        "camera.threshold": "1e20",
        "camera.bad_pixels": "./none",
        "position.dark": "[a, b*]",
        "position.roi": "{x: 1, y: 2, width: 3, height: 4}",
        "position.reader": "{dataset: 'a$b: c', dtype: '>u2', offset_bytes: 0}",
        "regularize.lambda": "1e-5",
        "compute.scheduler": "tcp://node:8786",
        "report.reference_pixel": "{x: 0, y: 1}",
    }
    (folder / "c.yaml").write_text(bench.text(changes))
    config = load_config(folder / "c.yaml")
    assert config.position.frames == (str(folder / "near"),)
    assert bench.load(dump_config(config)) == config
    assert yaml.safe_load(dump_config(config))["regularize"]["lambda"] == 1e-5
