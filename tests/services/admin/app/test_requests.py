import datetime as dt

import pytest
from pydantic import ValidationError

from kupon_app.registry import operations


def date_fields():
    for operation in operations().values():
        for name, schema in operation.request.model_json_schema()["properties"].items():
            if any(form.get("format") == "date" for form in schema.get("anyOf", [schema])):
                yield operation.request, name


def refuses(request, field, given):
    try:
        request.model_validate({field: given})
    except ValidationError as refusal:
        return any(error["loc"] == (field,) for error in refusal.errors())
    return False


@pytest.mark.parametrize(
    ("given", "refused"),
    [("0", True), (0, True), ("86400.0", True), ("2026-03-02", False), (dt.date(2026, 3, 2), False)],
)
def test_no_operation_takes_a_number_for_a_date(given, refused):
    fields = list(date_fields())
    assert fields
    assert [field for field in fields if refuses(*field, given) != refused] == []
