add_executable(fork-baseline fork_baseline.c)
