import pytest

from sparsecorr_cli.config import load_config
from sparsecorr_cli.errors import ConfigError

MINIMAL = {
    "wavelength_nm": "808",
    "camera.type": "emccd",
    "camera.pixel_pitch_um": "13",
    "position.frames": "near",
    "position.magnification": "2",
    "momentum.frames": "far",
    "momentum.focal_length_mm": "100",
}


def _nested(settings, indent=""):
    for head in dict.fromkeys(key.partition(".")[0] for key in settings):
        if head in settings:
            yield f"{indent}{head}: {settings[head]}\n"
        else:
            below = {
                key.partition(".")[2]: value
                for key, value in settings.items()
                if key.startswith(f"{head}.")
            }
            yield f"{indent}{head}:\n"
            yield from _nested(below, indent + "  ")


class Bench:
    """Writes configs into one folder and loads them."""

    def __init__(self, folder):
        self.folder = folder
        self.path = folder / "config.yaml"

    def text(self, changes=None):
        """The minimal config, with each dotted key's value typed exactly as given."""
        return "".join(_nested(MINIMAL | (changes or {})))

    def load(self, content=None, **options):
        content = content if isinstance(content, str | bytes) else self.text(content)
        self.path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_config(self.path, **options)

    def refusal(self, content=None, **options):
        with pytest.raises(ConfigError) as caught:
            self.load(content, **options)
        return str(caught.value)

    def value(self, key, typed, *, route="file"):
        if route == "file":
            found = self.load({key: typed})
        else:
            found = self.load(overrides=[f"{key}={typed}"])
        for name in key.replace("lambda", "lambda_").split("."):
            found = getattr(found, name)
        return found


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Bench(tmp_path.resolve())


@pytest.fixture(params=["file", "--set"])
def route(request):
    return request.param
