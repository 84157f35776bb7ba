"""Finds English in Python source: the texts given to gettext, and messages, as templates."""

import ast
import re
from collections.abc import Iterator

# Calls whose texts are translated in another way, or never reach a page.
_PASSED_OVER = {
    *("say", "_", "N_", "ngettext", "pgettext", "term"),
    *("AssertionError", "TypeError", "RuntimeError", "NotImplementedError"),
    *("Field", "Query", "Column", "optional", "get_logger", "info", "warning", "error", "exception", "_warn"),
    *("compile", "match", "fullmatch", "search", "sub", "split", "findall", "finditer", "strptime"),
    *("startswith", "endswith", "removeprefix", "removesuffix", "partition", "replace", "execute"),
}
_TWO_WORDS = re.compile(r"(?<![\w%\\-])[A-Za-z][a-z]+[,.:;]? (\S+ )?\(?[\w{`'(-]|[\w}][,.:;)]? \(?[a-z]{2}")
_NOT_ENGLISH = re.compile(r"[А-Яа-я|\\<>]|\w=|^[a-z]+/[a-z]+")


def calls_in(source: str) -> Iterator[tuple[str | None, str | tuple[str, str]]]:
    """Contexts and texts. Babel's own extractor misses a call inside an f-string on Python 3.11."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Call):
            name = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
            match name, [one.value if isinstance(one, ast.Constant) else None for one in node.args]:
                case "_" | "N_", [str(text)]:
                    yield None, text
                case "pgettext", [str(context), str(text)]:
                    yield context, text
                case "ngettext", [str(one), str(many), _]:
                    yield None, (one, many)


def messages_in(source: str) -> Iterator[str]:
    """Each figure is a numbered placeholder."""
    for template in _templates(ast.parse(source)):
        words = re.sub(r"\{\d+\}", "{}", template)
        if _TWO_WORDS.search(words) and not _NOT_ENGLISH.search(words):
            yield template


def _templates(node: ast.AST) -> Iterator[str]:
    match node:
        case ast.Expr(value=ast.Constant()) | ast.Compare() | ast.MatchValue():
            return
        case ast.Subscript(value=ast.Name(id="Literal")):
            return
        case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name)) if name in _PASSED_OVER:
            return
        case ast.Call(func=ast.Name(id="counted"), args=[_, ast.Constant(value=str(one)), *others]):
            many = ast.literal_eval(others[0]) if others else f"{one}s"
            yield from (f"{{0}} {one}", f"{{0}} {many}")
            return
        case ast.Constant(value=str(text)):
            yield _literal(text)
            return
        case ast.JoinedStr(values=parts):
            figures = [part for part in parts if not isinstance(part, ast.Constant)]
            yield "".join(
                _literal(str(part.value)) if isinstance(part, ast.Constant) else f"{{{figures.index(part)}}}"
                for part in parts
            )
            for figure in figures:
                assert isinstance(figure, ast.FormattedValue)
                yield from _templates(figure.value)
            return
    for child in ast.iter_child_nodes(node):
        yield from _templates(child)


def _literal(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")
