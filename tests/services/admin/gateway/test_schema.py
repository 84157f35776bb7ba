import subprocess
import sys
from pathlib import Path

import pytest

from kupon_app.operation import ROLES
from kupon_app.registry import operations
from support.cli import environment
from support.gateway import served
from support.live import FRIDAY

# Names that exist, so that requests get past the first look-up.
CONFIGURATION = f"""
[parameters]
"path.index" = "PAIRTR"
"path.family" = "high-yield"
"path.date" = "{FRIDAY}"
"""


def test_the_description_has_every_operation_with_its_roles_and_its_errors(site):
    paths = site.client().get("/api/v1/openapi.json").json()["paths"]
    for operation in operations().values():
        described = paths[f"/api/v1{operation.path}"][operation.method.lower()]
        assert (described["operationId"], set(described["x-roles"])) == (operation.name, operation.roles)
        assert described["responses"].keys() == {"200", "4XX", "5XX"}


@pytest.mark.slow
def test_schemathesis_finds_no_server_error(store, tmp_path):
    (tmp_path / "schemathesis.toml").write_text(CONFIGURATION)
    with served(store) as site:
        site.gateway.users.add("everything", ROLES)
        command = [
            *(Path(sys.executable).with_name("schemathesis"), "run", f"{site.url}/api/v1/openapi.json"),
            *("--header", f"Authorization: Bearer {site.token('everything')}"),
            *("--checks", "not_a_server_error,content_type_conformance,response_schema_conformance"),
            *("--phases", "coverage,fuzzing", "--max-examples", "8", "--seed", "1", "--no-shrink"),
            *("--generation-database", "none", "--suppress-health-check", "all", "--request-timeout", "120"),
            *("--exclude-operation-id", "stream"),  # It never ends.
        ]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment(NO_PROXY="*"), capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        assert site.gateway.answered[200] > 100
        assert not [status for status in site.gateway.answered if status >= 500]
