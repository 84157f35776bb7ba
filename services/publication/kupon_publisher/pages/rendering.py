"""Renders a page in every language, with relative links, so that the site works from any address."""

from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined

from kupon_contracts.definition import Definition
from kupon_publisher import paths
from kupon_publisher.pages.language import Language, language
from kupon_publisher.pages.rules_in_words import rules_in_words
from kupon_publisher.settings import PublisherSettings
from kupon_publisher.storage.update import Update

_STATIC = Path(__file__).parent / "static"


class Pages:
    def __init__(self, update: Update, settings: PublisherSettings) -> None:
        self._update = update
        names = {"en": settings.administrator, "ru": settings.administrator_ru}
        notes = {"en": settings.site_note, "ru": settings.site_note_ru}
        self._names = {
            code: names[code] or names["en"] or names["ru"] or language(code)("administrator")
            for code in names
        }
        self._notes = {code: notes[code] or notes["en"] or notes["ru"] for code in notes}

    def put(self, path: str, template: str, month: str | None = None, **context: Any) -> None:
        root = "../" * (path.count("/") + 1)
        for code in paths.LANGUAGES:
            text = (
                _environment(language(code))
                .get_template(template)
                .render(
                    context,
                    path=path,
                    has=self._update.has,
                    administrator=self._names[code],
                    note=self._notes[code],
                    file=lambda target: root + quote(target),
                    page=lambda target: root[3:] + quote(target),
                )
            )
            self._update.put(f"{code}/{path}", text.encode(), month)

    def keep(self, path: str) -> bool:
        return all([self._update.keep(f"{code}/{path}") for code in paths.LANGUAGES])  # noqa: C419

    def drop(self, path: str, month: str) -> None:
        for code in paths.LANGUAGES:
            self._update.drop(f"{code}/{path}", month)

    def put_assets(self) -> None:
        for file in sorted(_STATIC.iterdir()):
            self._update.put(f"assets/{file.name}", file.read_bytes())
        entrance = _environment(language("en")).get_template("entrance.html")
        self._update.put("index.html", entrance.render(names=self._names).encode())


def design_of(settings: PublisherSettings) -> str:
    """A digest of all that shapes the pages, besides the log."""
    shown = settings.model_dump_json(
        include={"administrator", "administrator_ru", "site_note", "site_note_ru"}
    )
    digest = sha256(shown.encode())
    for file in sorted(Path(__file__).parents[1].rglob("*")):
        if file.suffix in (".py", ".html", ".toml", ".css", ".svg"):
            digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


@cache
def _environment(words: Language) -> Environment:
    environment = Environment(
        loader=PackageLoader("kupon_publisher.pages"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )

    def title(definition: Definition) -> str:
        return str(getattr(definition.title, words.code)) if definition.title else definition.family

    environment.globals |= {"t": words, "lang": words.code, "paths": paths, "rules_in_words": rules_in_words}
    environment.filters |= {
        "n": words.number,
        "pct": words.percent,
        "date": words.date,
        "term": lambda name, kind: words.term(kind, name),
        "counted": lambda count, key: words.counted(key, count),
        "family": title,
    }
    return environment
