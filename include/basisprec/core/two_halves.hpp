// Runs the two halves of a short job on two threads, for as long as that is faster.
//
// On a busy machine the second thread is often not scheduled, and waiting for it costs many times
// the job. Such waits make the following jobs serial. The halves are the same either way, so
// timing never changes a result.
#pragma once

#include <algorithm>

#include "basisprec/core/control.hpp"

namespace basisprec::detail {

class TwoHalves {
 public:
  /// Calls job(0) and job(1), which must not throw.
  template <class Job>
  void run(const Job& job) {
#ifdef _OPENMP
    if (credit_ >= 0 && Eigen::nbThreads() > 1) {
      const Monitor clock;
      double half = 0;
#pragma omp parallel for schedule(static) num_threads(2)
      for (int k = 0; k < 2; ++k) {
        job(k);
        if (k == 0) half = clock.seconds();
      }
      credit_ = std::min(credit_ + 2 * half - clock.seconds(), maxCredit);
      return;
    }
#endif
    const Monitor clock;
    job(0);
    job(1);
    credit_ += clock.seconds() / 20;  // so that retries waste at most a twentieth
  }

 private:
  static constexpr double maxCredit = 0.02;
  double credit_ = maxCredit / 4;  // seconds that two threads have saved lately
};

}  // namespace basisprec::detail
