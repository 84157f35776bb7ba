"""What ends a hold. Each cure is a list of steps, with the commands to type."""

from kupon_app.app import App
from kupon_app.reviews.histories import review_files
from kupon_contracts.events import BaseTookEffect, CloseHeld

_RESTATE = "`kupon restate propose --reason TEXT`, which another person approves"


def cures_of(app: App, hold: CloseHeld) -> tuple[str, ...]:
    """Any one of them will do. The first is the one to prefer."""
    code = hold.reason_code["code"] if hold.reason_code else None
    prices = "".join(f" --price {bond}=PRICE" for bond in hold.unpriced)
    release = f"`kupon release {hold.base} {hold.date}{prices} --reason TEXT`"
    match code:
        case "no_price":
            return f"Load the missing price, then {_RESTATE}.", f"Or state it: {release}."
        case "move_too_large":
            return (
                f"If a price is wrong, load the right one, then {_RESTATE}.",
                f"If the move is real: {release}.",
            )
        case "no_base":
            return _base_wanted(app, hold), f"Or publish the last value, frozen: {release}."
        case "base_redeemed":
            return (
                f"Load a base for {hold.date}, then {_RESTATE}.",
                f"Or publish the last value, frozen until the next base: {release}.",
            )
        case "start_before_known":
            return (f"To calculate it: {_RESTATE}.",)
        case "start_has_no_prices":
            return (f"Load the prices of that day, or an opening of a day that has them. Then {_RESTATE}.",)
        case "family_failed":
            return (
                f"Mend the rules or the data. Then `kupon restate propose --recalculate --since {hold.date} "
                "--reason TEXT`, which another person approves.",
                f"Or, once the cause is gone, go on at the prices that were made: {release}.",
            )
        case "face_unbalanced":
            return f"To calculate it: {_RESTATE}.", f"Or go on from the corrected face: {release}."
        case "mixed_currencies" | "bond_withdrawn":
            return (
                "It goes out by itself once the right row of the bond is loaded.",
                f"Or load a base for {hold.date}, then {_RESTATE}.",
            )
    return (
        f"To let it out: {release}."
        if hold.releasable
        else "It goes out by itself once the missing fact is loaded.",
    )


def _base_wanted(app: App, hold: CloseHeld) -> str:
    since = app.store.cache.events(
        BaseTookEffect, subject=hold.base, until=hold.date, newest_first=True, limit=1
    )
    if any(took.base.constituents for _, took in since):
        return f"Its base has come since: {_RESTATE}."
    for file in review_files(app).values():
        if file.family != hold.family or file.state not in ("open", "approved"):
            continue
        if hold.base in file.latest.review.bases and file.effective <= hold.date:
            if file.state == "open":
                return f"`kupon review approve {file.id}`. Once the next working day has opened, {_RESTATE}."
            return f"{file.id} takes effect as the next working day opens. Then {_RESTATE}."
    return f"Load a base for {hold.date}, then {_RESTATE}."
