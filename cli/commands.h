/* Each command takes its own name as argv[0] and returns the exit status. */
#pragma once

int command_fuzz(int argc, char **argv);
int command_replay(int argc, char **argv);
int command_shrink(int argc, char **argv);
int command_convert(int argc, char **argv);
int command_compare(int argc, char **argv);
int command_diff(int argc, char **argv);
int command_explain(int argc, char **argv);
int command_record(int argc, char **argv);
int command_merge(int argc, char **argv);
int command_minimise(int argc, char **argv);
int command_coverage(int argc, char **argv);
int command_explore(int argc, char **argv);
int command_build(int argc, char **argv);
