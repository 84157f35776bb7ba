"""Saves a folder of clean CSV files again, the ways that users' programs do. Import as `intake.resave`."""

import csv
import datetime as dt
import json
import re
import shutil
from xml.sax.saxutils import quoteattr

import openpyxl

_STAMP = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?:T(.+))?")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def _russian(cell):
    if stamp := _STAMP.fullmatch(cell):
        return f"{stamp[3]}.{stamp[2]}.{stamp[1]} {stamp[4] or ''}".strip()
    return cell.replace(".", ",") if _NUMBER.fullmatch(cell) else cell


def _typed(cell):
    if stamp := _STAMP.fullmatch(cell):
        return dt.datetime.fromisoformat(cell) if stamp[4] else dt.date.fromisoformat(cell)
    if number := _NUMBER.fullmatch(cell):
        return float(cell) if number[1] else int(cell)
    return {"true": True, "false": False, "": None}.get(cell, cell)


def _delimited(path, rows, encoding, separator, end="\r\n"):
    with path.open("w", encoding=encoding, newline="") as out:
        csv.writer(out, delimiter=separator, lineterminator=end).writerows(rows)


def russian_csv(path, rows):
    """cp1251, semicolons, decimal commas, dotted dates and a title row."""
    titled = [["Выгрузка данных, отдел индексов"], [], *([_russian(cell) for cell in row] for row in rows)]
    _delimited(path.with_suffix(".csv"), titled, "cp1251", ";")


def xlsx(path, rows):
    workbook = openpyxl.Workbook(write_only=True)
    sheet = workbook.create_sheet("Лист1")
    for row in rows:
        sheet.append([_typed(cell) for cell in row])
    workbook.save(path.with_suffix(".xlsx"))


def unicode_text(path, rows):
    """Excel's "Unicode text": UTF-16 and tabs. Here also with headers in capitals and empty rows."""
    header, *body = rows
    spaced = [[cell.upper() for cell in header], [""] * len(header), *body, [], []]
    _delimited(path.with_suffix(".txt"), spaced, "utf-16", "\t")


def old_mac_csv(path, rows):
    """A byte-order mark, bare carriage returns, reversed columns and spaces around the cells."""
    _delimited(
        path.with_suffix(".csv"), [[f" {c} " for c in reversed(row)] for row in rows], "utf-8-sig", ",", "\r"
    )


def _json_rows(rows):
    return [[_typed(cell) if not _STAMP.fullmatch(cell) else cell for cell in row] for row in rows[1:]]


def json_lines(path, rows):
    records = [dict(zip(rows[0], row, strict=True)) for row in _json_rows(rows)]
    path.with_suffix(".jsonl").write_text("".join(f"{json.dumps(r)}\n" for r in records) or "[]")


def iss_json(path, rows):
    reply = {"table": {"metadata": {"x": {"type": "string"}}, "columns": rows[0], "data": _json_rows(rows)}}
    path.with_suffix(".json").write_text(json.dumps(reply, ensure_ascii=False), encoding="utf-8")


def iss_xml(path, rows):
    lines = (" ".join(f"{k}={quoteattr(v)}" for k, v in zip(rows[0], row, strict=True)) for row in rows[1:])
    body = "".join(f"<row {line} />\n" for line in lines)
    declaration = '<?xml version="1.0" encoding="windows-1251"?>'
    text = f'{declaration}\n<document><data id="t"><rows>\n{body}</rows></data></document>'
    path.with_suffix(".xml").write_text(text, encoding="cp1251")


FORMS = (russian_csv, xlsx, unicode_text, old_mac_csv, json_lines, iss_json, iss_xml)


def resave(source, target, form):
    """Writes each CSV file of `source` into `target` in one of the FORMS, and copies the rest."""
    target.mkdir(parents=True, exist_ok=True)
    for path in sorted(source.iterdir()):
        if path.suffix == ".csv":
            with path.open(encoding="utf-8", newline="") as text:
                form(target / path.name, list(csv.reader(text)))
        elif path.is_file():
            shutil.copy(path, target)
    return target
