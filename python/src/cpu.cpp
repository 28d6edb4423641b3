// basisprec._cpu says whether this CPU, and its system, can run basisprec._core_avx2. That module
// cannot say so itself: loading it already runs its instructions.
#include <nanobind/nanobind.h>

NB_MODULE(_cpu, module) {  // NOLINT(performance-unnecessary-value-param): nanobind's signature
  module.attr("has_avx2") = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                            __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
}
