/* Words that one thread writes under a lock while others read them without it. */
#pragma once

#define PEEK(place) __atomic_load_n(&(place), __ATOMIC_RELAXED)
#define POKE(place, value) __atomic_store_n(&(place), (value), __ATOMIC_RELAXED)
#define BUMP(place, amount) __atomic_add_fetch(&(place), (amount), __ATOMIC_RELAXED)
