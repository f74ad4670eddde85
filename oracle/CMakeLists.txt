add_library(af_oracle STATIC
  agreement.c describe.c extents.c finding.c hosted_contract.c lists.c rules.c
  dlmodel/batches.c dlmodel/dlmodel.c dlmodel/policy.c dlmodel/system.c libstdcxx/reference.c libstdcxx/shim.cc
  contract/choices.c contract/contents.c contract/contract.c contract/pattern.c
  contract/failures.c contract/heaps.c contract/queries.c contract/refusals.c contract/regions.c
  contract/result_code.c contract/results.c
  glibc/guest.c glibc/image.c glibc/kernel.c glibc/reference.c glibc/target.c
  glibc/tunables.c
  model/arenas.c model/calls.c model/heap.c model/model.c model/policy.c model/tcache.c)
target_link_libraries(af_oracle PUBLIC af_system af_trace ${CMAKE_DL_LIBS})
