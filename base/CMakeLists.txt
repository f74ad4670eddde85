add_library(af_base STATIC error.c file.c map.c memory.c)
