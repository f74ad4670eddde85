add_library(af_oracle STATIC
  agreement.c describe.c finding.c lists.c
  dlmodel/dlmodel.c dlmodel/policy.c dlmodel/system.c libstdcxx/reference.c libstdcxx/shim.cc
  contract/contract.c contract/extents.c contract/pattern.c contract/results.c contract/rules.c
  glibc/guest.c glibc/image.c glibc/kernel.c glibc/reference.c glibc/target.c
  glibc/tunables.c
  model/arenas.c model/calls.c model/heap.c model/model.c model/policy.c model/tcache.c)
target_link_libraries(af_oracle PUBLIC af_system af_trace ${CMAKE_DL_LIBS})
