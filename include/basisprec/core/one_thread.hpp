// Keeps Eigen's matrix products on the calling thread.
#pragma once

#ifdef _OPENMP
#include <omp.h>
#endif

namespace basisprec::detail {

/// Eigen splits even small products, and the woken threads then spin beside the serial work that
/// follows. The setting belongs to the calling thread, and is restored at the end of the scope.
class OneThread {
 public:
  explicit OneThread([[maybe_unused]] bool wanted) {
#ifdef _OPENMP
    if (wanted) omp_set_num_threads(1);
#endif
  }
  OneThread(const OneThread&) = delete;
  OneThread& operator=(const OneThread&) = delete;

#ifdef _OPENMP
  ~OneThread() {
    omp_set_num_threads(before_);
  }

 private:
  int before_ = omp_get_max_threads();
#endif
};

}  // namespace basisprec::detail
