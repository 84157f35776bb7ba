"""Prints `contracts/codes.json`: the code and English template of every `say(...)` in the source."""

import ast
import json
from pathlib import Path

ROOT = Path(__file__).parents[1]


def templates() -> dict[str, str]:
    found: dict[str, str] = {}
    for path in sorted(
        path for top in ("contracts", "shared", "services") for path in (ROOT / top).rglob("*.py")
    ):
        source = path.read_text(encoding="utf-8")
        if path.name != "sentences.py" and "kupon_contracts.sentences" not in source:
            continue
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id == "say":
                code, template = map(ast.literal_eval, node.args)
                if found.setdefault(code, template) != template:
                    raise ValueError(f"{path}:{node.lineno}: the code {code} already has another template")
    return dict(sorted(found.items()))


if __name__ == "__main__":
    print(json.dumps(templates(), indent=1, ensure_ascii=False))
