"""Plays a range of seeds and lists the faults by kind, or tells one history."""

import sys
import time
import traceback
from collections import Counter, defaultdict

from kupon_audit.garbage import seldom_collecting
from kupon_contracts import events
from support.careless.history import History

_QUIET = (events.PricesMoved, events.IntradayPublished, events.TapeRecorded, events.SessionClosed)
_WIDTH = 230


def _in_brief(message):
    match message:
        case events.ClosePublished(close=c):
            return c.session == "main" and f"{c.date} {c.state} {[(v.index, str(v.value)) for v in c.values]}"
        case events.ReviewProposed(review=r):
            drafts = {d.base: [c.bond for c in d.constituents] + list(d.obstacles) for d in r.drafts}
            return f"{r.id} v{message.version} {r.kind} {r.effective} {drafts} {r.reopened or r.cause}"
        case events.SessionOpened():
            return message.session == "morning" and message.date
        case events.RestatementProposed():
            return f"{message.restatement} since {message.since} {message.base_notes}"
        case events.FactsRecorded(facts=facts):
            return [
                (
                    *map(str, f.key),
                    f.cancelled,
                    [i.code for i in f.definition.index][-1],
                    f.definition.prices.rule,
                )
                if f.table == "editions"
                else f.model_dump_json(exclude_defaults=True)
                for f in facts
            ]
    if hasattr(base := getattr(message, "base", None), "constituents"):
        bonds = [f"{c.bond} {c.quantity}×{c.factor.normalize()}" for c in base.constituents]
        return f"{base.base} {base.effective} {base.kind} {base.reviews} {bonds} {base.continues or ''}"
    plain = {
        k: v
        for k, v in message
        if v
        and not k.endswith("_code")
        and k not in ("facts", "corrections", "batch", "recalculation", "record", "rule", "deals")
    }
    return " ".join(f"{name}={value}" for name, value in plain.items()) or " "


def _tell(name, turns, refusal):
    print(f"== {name}", f"(refused: {refusal})" if refusal else "")
    for origin, woven in turns:
        for message in woven:
            if not isinstance(message, _QUIET) and (text := _in_brief(message)):
                print(f"   {origin.moment} {type(message).__name__} {text}"[:_WIDTH])


@seldom_collecting()
def main(first, last=None):
    if last is None:
        History(first, _tell).play()
        return 0
    faults, done = defaultdict(list), Counter()
    for seed in range(first, last):
        try:
            done += History(seed).play().done
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            kind = f"{type(error).__name__} in {place.name}: {str(error).partition(':')[0][:90]}"
            faults[kind].append(seed)
            print(f"{seed}: {type(error).__name__} in {place.name}: {error}"[:_WIDTH], flush=True)
    print(*(f"{kind}: {seeds}" for kind, seeds in faults.items()), sep="\n")
    print("Acts that were not refused:", ", ".join(f"{name} {count}" for name, count in done.most_common()))
    failed = sum(map(len, faults.values()))
    print(f"{last - first} histories, {failed} failed, {time.process_time():.0f} CPU seconds")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
