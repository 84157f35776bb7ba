"""Where the log, its cache, its archive and its signatures live."""

from pathlib import Path
from typing import Self

from pydantic import Field, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict


class Settings(BaseSettings):
    """Each is also an environment variable: `KUPON_REDIS_URL` and so on. Paths default to `data`."""

    model_config = SettingsConfigDict(env_prefix="KUPON_", env_ignore_empty=True, frozen=True)

    data: Path = Path(".kupon")
    redis_url: str | None = Field(default=None, repr=False)
    sentinels: str | None = None
    sentinel_user: str | None = None
    sentinel_password: str | None = Field(default=None, repr=False)
    replicas: int | None = Field(default=None, ge=1, le=16)
    redis_is_durable: bool = False
    sql_url: str | None = Field(default=None, repr=False)
    prefix: str = Field(default="kupon", pattern=r"^[A-Za-z0-9_.-]{1,64}$")
    archive_url: str | None = Field(default=None, repr=False)
    heads_path: Path | None = None
    key_path: Path | None = None
    public_key: str | None = None
    hot_bytes: int = Field(default=64 * 2**20, gt=0)
    spare_disk_bytes: int = Field(default=64 * 2**20, ge=0)
    patience_seconds: float = Field(default=30, gt=0)
    metrics_host: str = "127.0.0.1"
    metrics_port: int | None = Field(default=None, gt=0, lt=2**16)

    @field_validator("data", "heads_path", "key_path")
    @classmethod
    def _same_from_any_folder(cls, path: Path | None) -> Path | None:
        return path and path.expanduser().resolve()

    @model_validator(mode="after")
    def _replicas_need_an_outside_redis(self) -> Self:
        if self.replicas_needed and not self.redis_url:
            raise ValueError("KUPON_SENTINELS and KUPON_REPLICAS need KUPON_REDIS_URL")
        return self

    @property
    def replicas_needed(self) -> int:
        """How many replicas must have a write on disk before it counts."""
        return self.replicas or int(self.sentinels is not None)

    @property
    def archive_place(self) -> str:
        return self.archive_url or str(self.data / "archive")

    @property
    def server_folder(self) -> Path:
        """The embedded server's files."""
        return self.data / "log"

    @property
    def cache_file(self) -> Path:
        return self.data / "cache.sqlite"

    @property
    def heads_file(self) -> Path:
        return self.heads_path or self.data / "heads.jsonl"

    @property
    def key_file(self) -> Path:
        return self.key_path or self.data / "signing-key.pem"
