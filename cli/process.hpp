// Settings of the whole process, which a library must leave to the program.
#pragma once

#include <dlfcn.h>

#include <algorithm>
#include <ios>

#ifdef _OPENMP
#include <omp.h>
#endif

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace cli {

/// `threads` is 0 for the default.
inline void prepareProcess(int threads) {
  std::ios::sync_with_stdio(false);
#ifdef __GLIBC__
  // Keep freed memory: each step allocates the same large vectors, and fresh pages are slow.
  mallopt(M_MMAP_THRESHOLD, 1 << 25);
  mallopt(M_TRIM_THRESHOLD, 1 << 28);
#endif
  if (threads == 0) return;
#ifdef _OPENMP
  // Not Eigen::setNbThreads(): that would overrule the library where it keeps Eigen on one thread.
  omp_set_num_threads(std::min(threads, omp_get_max_threads()));
  if (threads == 1) omp_set_max_active_levels(0);  // CHOLMOD asks for its own number
#endif
  // The BLAS behind CHOLMOD is chosen when the program starts, and may have threads of its own.
  if (void* setter = dlsym(RTLD_DEFAULT, "openblas_set_num_threads"))
    reinterpret_cast<void (*)(int)>(setter)(threads);
}

}  // namespace cli
