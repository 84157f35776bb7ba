"""Real servers and stacks for tests, each in a folder of its own."""

import shutil
import subprocess
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

from kupon.stack import CORES, running
from kupon.stack.server import command_line, url_of
from kupon_log.connection import Connection
from kupon_log.settings import Settings

DEBIAN_REDIS = shutil.which("redis-server")


@contextmanager
def server(folder, binary=None):
    """The URL of a durable server on a private socket: the embedded one, or another binary."""
    files = Path(folder) / "server"
    files.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="kupon-") as place, (files / "output").open("ab") as output:
        socket = Path(place) / "redis"
        process = subprocess.Popen(command_line(socket, binary), cwd=files, stdout=output, stderr=output)
        try:
            with closing(Connection(Settings(redis_url=url_of(socket)))) as connection:
                connection.command("PING")
            yield url_of(socket)
        finally:
            process.kill()
            process.wait()


def stack(folder, mode="write", *, cores=CORES, **settings):
    """`with stack(tmp_path) as store`: the embedded server and the four services."""
    return running(Settings(data=folder, **settings), mode, cores=cores)
