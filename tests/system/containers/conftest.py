import os
from pathlib import Path

import pytest

from kupon.testing import kupon_containers, kupon_embedded  # noqa: F401
from support.checkout import ROOT, run

STAND_IN = "localhost/kupon-offline"


@pytest.fixture(scope="session")
def base_images():
    """The settings that replace the official images, if OFFLINE_IMAGE is set."""
    if not (offline := os.environ.get("OFFLINE_IMAGE")):
        return {}
    wheels = Path(os.environ.get("OFFLINE_WHEELS", ROOT / "build/wheels"))
    assert wheels.is_dir(), "With OFFLINE_IMAGE, run `make wheels` first, where there is a network."
    recipe = Path(__file__).with_name("offline.Dockerfile")
    run("docker", "build", "-t", STAND_IN, "-f", recipe, "--build-arg", f"OFFLINE_IMAGE={offline}", wheels)
    return {f"KUPON_{name}_IMAGE": STAND_IN for name in ("PYTHON", "REDIS", "POSTGRES")}


@pytest.fixture
def containers(base_images, monkeypatch, request):
    for name, image in base_images.items():
        monkeypatch.setenv(name, image)
    return request.getfixturevalue("kupon_containers")
