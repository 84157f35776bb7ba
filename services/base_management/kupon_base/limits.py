"""Meets limits on clean value by leaving out the smallest bonds, or cutting an issuer's last one."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from kupon_base.capping import UnmeetableError
from kupon_contracts.rules import Limit

_MOST_ROUNDS = 200_000


class Profile(NamedTuple):
    """What the limits need to know of a bond."""

    clean: Decimal
    issuer: str
    sector: str | None
    subordinated: bool
    unrated: bool
    perpetual: bool


class _Group(NamedTuple):
    name: str
    limit_pct: Decimal
    per_issuer: bool


class Limited(NamedTuple):
    quantities: dict[str, int]
    notes: dict[str, str]
    """For each bond that was dropped or cut, the limit that did it."""


def _group(limit: Limit, bond: Profile) -> _Group | None:
    name = {
        "sector": bond.sector and f"the sector {bond.sector}",
        "subordinated": bond.subordinated and "subordinated bonds",
        "unrated": bond.unrated and "unrated bonds",
        "issuer": f"the issuer {bond.issuer}",
        "issuer_perpetuals": bond.perpetual and f"the perpetuals of {bond.issuer}",
    }[limit.of]
    return _Group(str(name), limit.limit_pct, limit.of.startswith("issuer")) if name else None


def meet_limits(
    limits: Sequence[Limit],
    bonds: Mapping[str, Profile],
    quantities: Mapping[str, int],
    exempt: Collection[str] = (),
) -> Limited:
    """Raises UnmeetableError if no bond would be left. An exempt bond counts, but is never touched."""
    groups_of = {bond: [g for limit in limits if (g := _group(limit, bonds[bond]))] for bond in quantities}
    members: dict[_Group, set[str]] = defaultdict(set)
    for bond, groups in groups_of.items():
        for group in groups:
            members[group].add(bond)
    left, notes = dict(quantities), dict[str, str]()
    value = {bond: bonds[bond].clean * quantity for bond, quantity in left.items()}
    sums = {group: sum((value[bond] for bond in inside), Decimal(0)) for group, inside in members.items()}
    total = sum(value.values(), Decimal(0))
    for _ in range(_MOST_ROUNDS):
        broken = {group for group, held in sums.items() if held * 100 > group.limit_pct * total}
        movable = [bond for group in broken for bond in members[group] if bond not in exempt]
        if not movable:
            return Limited(left, notes)
        bond = min(movable, key=lambda code: (value[code], code))
        own = [group for group in groups_of[bond] if group in broken]
        tightest = min(own, key=lambda group: group.limit_pct)
        quantity = 0
        if all(group.per_issuer and len(members[group]) == 1 for group in own):
            room = tightest.limit_pct * (total - value[bond])
            quantity = int(room // ((100 - tightest.limit_pct) * bonds[bond].clean))
        notes[bond] = (
            f"{'cut' if quantity else 'dropped'} for the limit of {tightest.limit_pct}% on {tightest.name}"
        )
        freed = value[bond] - bonds[bond].clean * quantity
        left[bond], value[bond], total = quantity, value[bond] - freed, total - freed
        for group in groups_of[bond]:
            sums[group] -= freed
            if not quantity:
                members[group].remove(bond)
        if not quantity:
            del left[bond]
        if not left:
            raise UnmeetableError(f"no bonds can meet the limit of {tightest.limit_pct}% on {tightest.name}")
    raise UnmeetableError("the limits do not settle")
