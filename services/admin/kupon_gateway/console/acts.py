"""Forms for the day's acts. Each shows its effect first, and then asks for a reason."""

import re
from typing import Any, get_args

from starlette.responses import Response

from kupon_app.acts.deals import amend_deal, cancel_deal
from kupon_app.acts.effects import Effect
from kupon_app.acts.facts import record_cure, record_default, record_payment, record_rating
from kupon_app.operation import STAFF, Operation
from kupon_contracts.rules import Agency
from kupon_gateway.console.page_context import Context, PageContext
from kupon_gateway.guard import allow, guarded_router

FORMS: dict[str, Operation[Any, Effect]] = {
    "default": record_default,
    "cure": record_cure,
    "payment": record_payment,
    "rating": record_rating,
    "deal": amend_deal,
    "cancellation": cancel_deal,
}
_NUMBERS = ("amount", "price", "quantity")

routes = guarded_router(include_in_schema=False)


@routes.get("/acts")
@allow(STAFF)
async def acts_page(context: Context) -> Response:
    return await context.show("acts/list.html")


def _add_routes(name: str, operation: Operation[Any, Effect]) -> None:
    @routes.get(f"/acts/{name}")
    @allow(STAFF)
    async def form(context: Context) -> Response:
        return await context.show(
            f"acts/{name}.html", act=name, operation=operation.name, agencies=get_args(Agency)
        )

    @routes.post(f"/acts/{name}/preview")
    @allow(operation.roles)
    async def preview(context: Context) -> Response:
        effect = await context.ask(operation, **await _fields(context) | {"preview": True})
        return await context.show("acts/effect.html", act=name, effect=effect)

    @routes.post(f"/acts/{name}")
    @allow(operation.roles)
    async def record(context: Context) -> Response:
        effect = await context.ask(operation, **await _fields(context) | {"preview": False})
        return await context.show("acts/effect.html", act=name, effect=effect)


async def _fields(context: PageContext) -> dict[str, object]:
    """A Russian reader writes 1 234,5."""
    form = await context.form()
    local = {name: form[name] for name in _NUMBERS if name in form and context.language == "ru"}
    return {**form, **{name: re.sub(r"\s", "", text).replace(",", ".") for name, text in local.items()}}


for _name, _operation in FORMS.items():
    _add_routes(_name, _operation)
