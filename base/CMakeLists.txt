add_library(af_base STATIC elf.c error.c file.c map.c memory.c process.c workspace.c)
