// Where the library's threads come from: OpenMP, if the program is compiled with it.
#pragma once

#include <Eigen/Core>

#include "basisprec/core/function_ref.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif

namespace basisprec::detail {

#if defined(_OPENMP) || defined(BASISPREC_EXTERNAL_THREADS)
inline constexpr bool hasThreads = true;
#else
inline constexpr bool hasThreads = false;
#endif

#ifdef BASISPREC_EXTERNAL_THREADS
// The Python module defines these two itself, since GNU OpenMP does not survive a fork.
int threadCount();
void runOnThreads(int count, FunctionRef<void(int)> job);
#else

/// How many threads a call may use. It is 1 on a thread that is one of several already.
inline int threadCount() {
#ifdef _OPENMP
  if (omp_in_parallel() == 0) return Eigen::nbThreads();
#endif
  return 1;
}

/// Calls job(0) on this thread, and at the same time job(1), job(2), ... on others. It may get
/// fewer than `count` threads, and then leaves out the last numbers. The job must not throw.
inline void runOnThreads([[maybe_unused]] int count, FunctionRef<void(int)> job) {
#ifdef _OPENMP
#pragma omp parallel num_threads(count)
  job(omp_get_thread_num());
#else
  job(0);
#endif
}
#endif

}  // namespace basisprec::detail
