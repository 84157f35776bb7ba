"""The gateway's settings: its address, its file of users, its limits and its clock."""

from pathlib import Path

from pydantic import Field
from pydantic_settings import BaseSettings, SettingsConfigDict


class GatewaySettings(BaseSettings):
    """Each is also an environment variable: `KUPON_PORT` and so on."""

    model_config = SettingsConfigDict(env_prefix="KUPON_", env_ignore_empty=True, frozen=True)

    data: Path = Path(".kupon")
    users_path: Path | None = None

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, lt=2**16)
    allowed_hosts: str = ""
    trusted_proxies: str = ""

    body_bytes: int = Field(default=8 * 2**20, gt=0)
    upload_bytes: int = Field(default=2 * 2**30, gt=0)
    requests_per_second: float = Field(default=200, gt=0)
    streams: int = Field(default=200, gt=0)

    clock: bool = True
    close_grace_seconds: float = Field(default=0, ge=0, le=300)
    backlog_seconds: float = Field(default=10, ge=0)
    sign_seconds: float = Field(default=30, gt=0)

    @property
    def users_file(self) -> Path:
        return (self.users_path or self.data / "users.json").expanduser().resolve()

    @property
    def host_names(self) -> frozenset[str]:
        listed = (name.strip().lower() for name in self.allowed_hosts.split(","))
        return frozenset({"localhost", self.host.lower(), *listed} - {""})
