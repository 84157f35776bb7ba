"""Meets limits on clean value by leaving out the smallest bonds, or cutting an issuer's last one."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple, assert_never

from kupon_base.capping import UnmeetableError
from kupon_contracts.rules import Limit
from kupon_contracts.sentences import (
    Sentence,
    say,
)

_MOST_ROUNDS = 200_000


class Profile(NamedTuple):
    """What the limits need to know of a bond."""

    clean: Decimal
    issuer: str
    sector: str | None
    subordinated: bool
    unrated: bool
    perpetual: bool


class _Bucket(NamedTuple):
    of: str
    member: str | None
    """The sector or the issuer."""
    limit_pct: Decimal

    @property
    def per_issuer(self) -> bool:
        return self.of.startswith("issuer")

    @property
    def name(self) -> Sentence:
        member = self.member or ""
        return {
            "sector": say("the_sector", "the sector {sector}", sector=member),
            "subordinated": say("subordinated_bonds", "subordinated bonds"),
            "unrated": say("unrated_bonds", "unrated bonds"),
            "issuer": say("the_issuer", "the issuer {issuer}", issuer=member),
            "issuer_perpetuals": say("the_perpetuals", "the perpetuals of {issuer}", issuer=member),
        }[self.of]


def _bucket(limit: Limit, bond: Profile) -> _Bucket | None:
    """The set of bonds under this limit that the bond counts toward, if any."""
    match limit.of:
        case "sector":
            inside, member = bool(bond.sector), bond.sector
        case "subordinated":
            inside, member = bond.subordinated, None
        case "unrated":
            inside, member = bond.unrated, None
        case "issuer":
            inside, member = True, bond.issuer
        case "issuer_perpetuals":
            inside, member = bond.perpetual, bond.issuer
        case _:
            assert_never(limit.of)
    return _Bucket(limit.of, member, limit.limit_pct) if inside else None


def meet_limits(
    limits: Sequence[Limit],
    bonds: Mapping[str, Profile],
    quantities: Mapping[str, int],
    exempt: Collection[str] = (),
) -> tuple[dict[str, int], dict[str, Sentence]]:
    """Returns the quantities left, and a note for each bond that was dropped or cut.

    An exempt bond counts, but is never cut. Raises UnmeetableError if no bond would be left.
    """
    buckets_of = {bond: [b for rule in limits if (b := _bucket(rule, bonds[bond]))] for bond in quantities}
    members: dict[_Bucket, set[str]] = defaultdict(set)
    for bond, buckets in buckets_of.items():
        for bucket in buckets:
            members[bucket].add(bond)
    left, notes = dict(quantities), dict[str, Sentence]()
    value = {bond: bonds[bond].clean * quantity for bond, quantity in left.items()}
    sums = {bucket: sum((value[bond] for bond in inside), Decimal(0)) for bucket, inside in members.items()}
    total = sum(value.values(), Decimal(0))
    for _ in range(_MOST_ROUNDS):
        broken = {bucket for bucket, held in sums.items() if held * 100 > bucket.limit_pct * total}
        movable = [bond for bucket in broken for bond in members[bucket] if bond not in exempt]
        if not movable:
            return left, notes
        bond = min(movable, key=lambda code: (value[code], code))
        breached = [bucket for bucket in buckets_of[bond] if bucket in broken]
        tightest = min(breached, key=lambda bucket: bucket.limit_pct)
        quantity = 0
        if all(bucket.per_issuer and len(members[bucket]) == 1 for bucket in breached):
            room = tightest.limit_pct * (total - value[bond])
            quantity = int(room // ((100 - tightest.limit_pct) * bonds[bond].clean))
        limit = say(
            "the_limit",
            "the limit of {limit_pct}% on {group}",
            limit_pct=tightest.limit_pct,
            group=tightest.name,
        )
        notes[bond] = (
            say("cut_for", "cut for {limit}", limit=limit)
            if quantity
            else say("dropped_for", "dropped for {limit}", limit=limit)
        )
        freed = value[bond] - bonds[bond].clean * quantity
        left[bond], value[bond], total = quantity, value[bond] - freed, total - freed
        for bucket in buckets_of[bond]:
            sums[bucket] -= freed
            if not quantity:
                members[bucket].remove(bond)
        if not quantity:
            del left[bond]
        if not left:
            raise UnmeetableError(say("limit_unmeetable", "no bonds can meet {limit}", limit=limit))
    raise UnmeetableError(say("limits_do_not_settle", "the limits do not settle"))
