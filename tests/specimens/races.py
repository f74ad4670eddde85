"""Races in stacks.c. None shows unless a thread is stopped in the middle of a call."""
from dataclasses import dataclass
from pathlib import Path

from planted import plant

SOUND = Path(__file__).resolve().parent / "stacks.c"
FLAGS = ("--prefix", "stacks_")


@dataclass(frozen=True)
class Race:
    name: str
    old: str  # white space in it does not count
    new: str
    switches: int = 1  # that it needs

    def write(self, path: Path) -> Path:
        path.write_text(plant.Defect(self.name, str(SOUND), self.old, self.new, "").source())
        return path


RACES = [
    Race("stack-has-no-count", "((top >> 32) + 1) << 32 | first", "first"),
    Race("count-has-one-bit", "((top >> 32) + 1) << 32 | first", "(((top >> 32) + 1) & 1) << 32 | first"),
    Race("pop-stores", "if (atomic_compare_exchange_strong(stack, &top, changed(top, first->next))) return first;",
         "*stack = changed(top, first->next); return first;"),
    Race("push-links-once", "do h->next = (uint32_t)top; while", "h->next = (uint32_t)top; do {} while"),
    Race("push-links-late",
         "do h->next = (uint32_t)top; while (!atomic_compare_exchange_strong(stack, &top, changed(top, link_to(h))));",
         "while (!atomic_compare_exchange_strong(stack, &top, changed(top, link_to(h)))) {} h->next = (uint32_t)top;"),
    Race("carve-stores", "while (!atomic_compare_exchange_strong(&used, &start, start + length));",
         "while (0); used = start + length;"),
    Race("region-is-made-twice", "if (!atomic_compare_exchange_strong(&state, &seen, BEING_SET)) continue;",
         "if (state != seen) continue; state = BEING_SET;"),
    Race("region-is-ready-early", "region = start; state = READY;", "state = READY; region = start;"),
    Race("spare-is-taken-twice", "header *h = atomic_exchange(&spare_mapping, NULL);",
         "header *h = spare_mapping; spare_mapping = NULL;"),
    Race("locks-in-both-orders", "count_mapping(-(size_t)h->length);",
         "pthread_mutex_lock(&total_lock); pthread_mutex_lock(&mapping_lock); mapped_bytes -= h->length;"
         "pthread_mutex_unlock(&mapping_lock); pthread_mutex_unlock(&total_lock);"),
    Race("spin-keeps-its-first-look", "while (atomic_exchange(&lists_are_locked, true)) continue;",
         "bool was = atomic_exchange(&lists_are_locked, true); while (was) was |= lists_are_locked;"),
    Race("exit-takes-no-lock", "give_to_list(kept);", "enlist(kept);"),
    Race("lock-tests-then-sets", "while (atomic_exchange(&lists_are_locked, true)) continue;",
         "while (lists_are_locked) {} lists_are_locked = true;", switches=2),
    Race("ticket-is-drawn-twice", "while (atomic_exchange(&lists_are_locked, true)) continue;",
         "static atomic_uint next, served; unsigned mine = next; next = mine + 1;"
         "while (served < mine || lists_are_locked) {} lists_are_locked = true; served = mine + 1;", switches=2),
]


def race_named(name: str) -> Race:
    return next(race for race in RACES if race.name == name)
