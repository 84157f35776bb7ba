"""A primary, a replica and three Sentinels, as processes on the loopback interface."""

import socket
import subprocess
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from kupon.stack.server import embedded_binary
from support.server import eventually

DOWN_AFTER_MS = 1000

_NODE = """
appendonly yes
appendfsync always
save ""
min-replicas-to-write 1
repl-diskless-sync-delay 0
"""
_SENTINEL = """
requirepass watchword
sentinel monitor kupon 127.0.0.1 {primary} 2
sentinel known-replica kupon 127.0.0.1 {replica}
sentinel down-after-milliseconds kupon {down_after}
sentinel failover-timeout kupon 3000
"""


class Process:
    def __init__(self, folder, port, password=None):
        self.folder, self.port = folder / str(port), port
        self.folder.mkdir(parents=True)
        self.client = redis.Redis(
            "127.0.0.1", port, password=password, protocol=2, retry=Retry(NoBackoff(), 0)
        )

    def start(self, configuration, *flags):
        (self.folder / "conf").write_text(f"bind 127.0.0.1\nport {self.port}\nlogfile log\n{configuration}")
        self.process = subprocess.Popen([embedded_binary(), "conf", *flags], cwd=self.folder)
        eventually(lambda: self.ask("PING"))

    def kill(self):
        self.process.kill()
        self.process.wait()

    def ask(self, *words):
        with suppress(redis.RedisError):
            return self.client.execute_command(*words)
        return None


class Trio:
    def __init__(self, folder, exits):
        with ExitStack() as held:
            ports = [
                held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(5)
            ]
        self.nodes = [Process(folder, port) for port in ports[:2]]
        self.sentinels = [Process(folder, port, "watchword") for port in ports[2:]]
        for node in self.nodes:
            self.start(node, self.nodes[0])
            exits.callback(node.kill)
        for sentinel in self.sentinels:
            sentinel.start(
                _SENTINEL.format(primary=ports[0], replica=ports[1], down_after=DOWN_AFTER_MS), "--sentinel"
            )
            exits.callback(sentinel.kill)
        listed = ",".join(f"127.0.0.1:{port}" for port in ports[2:])
        self.settings = {
            "redis_url": "redis://127.0.0.1:1",
            "sentinels": listed,
            "sentinel_password": "watchword",
        }
        self.await_replica()

    def start(self, node, primary):
        node.start(_NODE + (f"replicaof 127.0.0.1 {primary.port}" if node is not primary else ""))

    def roles(self):
        """The primary and the replica, by the majority of the Sentinels."""
        votes = Counter(one.client.sentinel_master("kupon")["port"] for one in self.sentinels)
        return sorted(self.nodes, key=lambda node: -votes[node.port])

    def await_replica(self):
        def is_in_step():
            primary, replica = self.roles()
            return (primary.ask("ROLE") or [0, 0, 0])[0] == b"master" and b"connected" in (
                replica.ask("ROLE") or ()
            )

        eventually(is_in_step, 120)

    def await_quorum(self):
        eventually(
            lambda: all(
                one.client.sentinel_master("kupon")["num-other-sentinels"] == 2 for one in self.sentinels
            )
        )

    @contextmanager
    def cut_off(self):
        """Within the block the primary goes on taking writes, and none of them reaches the replica."""
        primary, replica = self.roles()
        primary.client.config_set("min-replicas-to-write", 0)  # As in the seconds before it notices.
        replica.client.config_set("masterauth", "wrong")
        primary.client.execute_command("CLIENT", "KILL", "TYPE", "replica")
        try:
            yield
        finally:
            replica.ask("CONFIG", "SET", "masterauth", "")
            primary.ask("CONFIG", "SET", "min-replicas-to-write", 1)

    def replace(self, killed):
        """Waits for Sentinel to promote the other node, and starts the killed one as its replica."""
        eventually(lambda: self.roles()[0] is not killed, 120)
        self.start(killed, self.roles()[0])


@contextmanager
def trio(folder):
    with ExitStack() as exits:
        yield Trio(folder, exits)
