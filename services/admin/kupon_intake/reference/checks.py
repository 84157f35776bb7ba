"""Checks a delivery's facts against each other and against those already recorded."""

from collections.abc import Iterable
from decimal import Decimal
from itertools import chain

from kupon_bonds.history import History
from kupon_bonds.versions import in_force
from kupon_contracts import facts
from kupon_contracts.facts import Bond, Cashflow, Fact
from kupon_intake.problems import Place
from kupon_intake.reference import payment_checks
from kupon_intake.reference.codes import CodeResolver
from kupon_intake.reference.collection import Reference

RESIDUE_OF_AN_INSTALMENT = Decimal("0.01")


def bond_resolver(reference: Reference) -> CodeResolver:
    bonds = reference.bonds()
    return CodeResolver("bond", bonds, bonds)


def resolve(reference: Reference, supplied: Iterable[tuple[facts.SuppliedBase, list[Place]]]) -> None:
    """Makes every fact name its bond, issuer, base, index or family exactly, or reports that it cannot."""
    bonds, issuers, known = reference.bonds(), reference.issuers(), reference.known
    definitions = [edition.definition for edition, _ in reference.of(facts.Edition)]
    indices = [index for definition in definitions for index in definition.index]
    bond = bond_resolver(reference)
    subject = CodeResolver("issuer or bond", [*bonds, *issuers], bonds)
    references: tuple[tuple[type[Fact], str, CodeResolver], ...] = (
        (Bond, "issuer", CodeResolver("issuer", issuers)),
        (Cashflow, "bond", bond),
        (facts.Payment, "bond", bond),
        (facts.Action, "into", CodeResolver("issuer", issuers)),
        (facts.Rating, "subject", subject),
        (facts.Action, "subject", subject),
        (
            facts.Opening,
            "index",
            CodeResolver("index", [*known.indices(), *(index.code for index in indices)]),
        ),
        (
            facts.QuoteSource,
            "family",
            CodeResolver("family", [*known.editions, *(d.family for d in definitions)]),
        ),
    )
    for kind, field, resolver in references:
        for fact, place in reference.drain(kind):
            given = getattr(fact, field)
            code = given and _found(reference, resolver, given, place, field)
            reference.add(fact.model_copy(update={field: code}) if code != given else fact, place)
    base = CodeResolver("base", [*known.bases(), *(index.base for index in indices)])
    for fact, places in supplied:
        lines = tuple(
            line.model_copy(update={"bond": _found(reference, bond, line.bond, place, "bond")})
            for line, place in zip(fact.lines, places, strict=True)
        )
        if len({line.bond for line in lines}) < len(lines):
            reference.problems.add(
                places[0], "a bond stands twice in this base, under two of its codes", "bond"
            )
        code = _found(reference, base, fact.base, places[0], "base")
        reference.add(fact.model_copy(update={"base": code, "lines": lines}), places[0])


def _found(reference: Reference, resolver: CodeResolver, given: str, place: Place, column: str) -> str:
    code = resolver.find(given)
    if code is None:
        reference.report_unknown(resolver, given, place, column)
    return code or given


def check(reference: Reference) -> None:
    _check_principal(reference)
    _check_owners(reference)
    bonds, issuers = reference.bonds(), reference.issuers()
    for action, place in reference.of(facts.Action):
        of_issuer = action.subject in issuers and action.subject not in bonds
        if of_issuer and action.action in ("quantity", "redeemed", "suspended", "resumed", "face"):
            cause = f"the action '{action.action}' is about a bond, but {action.subject} is an issuer"
            reference.problems.add(place, cause, "subject")
    payment_checks.check(reference)


def indexed_bonds(reference: Reference) -> set[str]:
    """The bonds with a `face` action. Their instalments may add up to more than the initial face."""
    actions = chain(*reference.known.actions.values(), (action for action, _ in reference.of(facts.Action)))
    standing = {action.key: action for action in actions if action.action == "face"}
    return {action.subject for action in standing.values() if not action.cancelled}


def unpaid(face: Decimal, payments: Iterable[Cashflow]) -> Decimal:
    """The face less all principal; 0 where the difference is only the rounding of instalments."""
    instalments = [row.amount or Decimal(0) for row in payments if row.kind == "principal"]
    rest = face - sum(instalments)
    return rest if abs(rest) > RESIDUE_OF_AN_INSTALMENT * len(instalments) else Decimal(0)


def overpayment(face: Decimal, rest: Decimal) -> str:
    return f"principal adds up to {face - rest:f}, which is above the face of {face:f}"


def _check_principal(reference: Reference) -> None:
    bonds, given = reference.bonds(), reference.cashflows()
    blamed: dict[str, Fact] = {fact.bond: fact for fact, _ in reference.of(Bond)}
    blamed |= {row.bond: row for rows in given.values() for row in rows if row.kind == "principal"}
    indexed = indexed_bonds(reference)
    for code, fact in blamed.items():
        if code not in bonds or code in indexed:
            continue
        recorded = reference.known.cashflows(code)
        rows, face = (*recorded, *given.get(code, ())), bonds[code].face
        rest = unpaid(face, in_force(rows, face))
        if rest < 0 and unpaid(face, in_force(rows, face, history=_history(code, reference))) < 0:
            cause = f"{code}: {overpayment(bonds[code].face, rest)}"
            if recorded:
                cause += ", counting recorded rows; cancel the old row, or give the new one `known`"
            reference.problems.add(
                reference.place_of(fact), cause, "face" if fact.table == "bonds" else "amount"
            )


def _history(bond: str, reference: Reference) -> History:
    """A new schedule may repay what a part payment has left."""
    given = (record for record, _ in reference.of(facts.Payment) if record.bond == bond)
    records = {record.key: record for record in (*reference.known.payments.get(bond, ()), *given)}
    standing = [record for record in records.values() if not record.cancelled]
    return History(bond, (), standing, reference.known.calendar)


def _check_owners(reference: Reference) -> None:
    owners = {"base": reference.known.bases(), "code": reference.known.indices()}
    for edition, place in reference.of(facts.Edition):
        family = edition.definition.family
        for key, owner in owners.items():
            for code in dict.fromkeys(getattr(index, key) for index in edition.definition.index):
                if owner.setdefault(code, family) != family:
                    reference.problems.add(
                        place, f"{code} belongs to the family {owner[code]}", f"index.{key}"
                    )
