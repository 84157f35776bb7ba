"""The deployment's images, built from the Kupon that is installed: no checkout is needed."""

import os
import shutil
import tempfile
import tomllib
from functools import cache
from importlib.resources import files
from pathlib import Path

# In a checkout these are links to the deployment's own files; in a wheel, copies.
_RECIPE = Path(__file__).parent / "recipe"
_PLACES = {
    "pyproject.toml": ".",
    "constraints.txt": ".",
    "Dockerfile": "infra",
    "redis.sh": "infra",
    "postgres.sh": "infra",
    "probe.sh": "infra",
}
_BASES = ("PYTHON_IMAGE", "REDIS_IMAGE", "POSTGRES_IMAGE")


def image(target: str) -> str:
    bases = ((name, os.environ.get(f"KUPON_{name}")) for name in _BASES)
    return _built(target, tuple((name, base) for name, base in bases if base))


def write_context(folder: Path) -> None:
    """Lays the installed files out as a checkout has them."""
    for name, place in _PLACES.items():
        (folder / place).mkdir(exist_ok=True)
        shutil.copyfile(_RECIPE / name, folder / place / name)
    project = tomllib.loads((folder / "pyproject.toml").read_text(encoding="utf-8"))
    for path in map(Path, project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]):
        left_out = shutil.ignore_patterns("__pycache__", _RECIPE.name)
        shutil.copytree(str(files(path.name)), folder / path, ignore=left_out)


@cache
def _built(target: str, bases: tuple[tuple[str, str], ...]) -> str:
    """Tags the image by its ID, so that two releases can be tested at once."""
    from docker.errors import BuildError
    from testcontainers.core.docker_client import DockerClient

    with tempfile.TemporaryDirectory(prefix="kupon-") as folder:
        write_context(Path(folder))
        try:
            built, _ = DockerClient().client.images.build(
                path=folder, dockerfile="infra/Dockerfile", target=target, buildargs=dict(bases), forcerm=True
            )
        except BuildError as error:
            error.add_note("".join(line.get("stream", "") for line in error.build_log)[-3000:])
            raise
    name, tag = f"localhost/kupon-testing-{target}", built.id.removeprefix("sha256:")[:12]
    built.tag(name, tag)
    return f"{name}:{tag}"
