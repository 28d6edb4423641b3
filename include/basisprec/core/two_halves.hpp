// Runs the two halves of a short job on two threads, for as long as that is faster.
//
// On a busy or shared machine the second thread is often not scheduled, or slows the first. So
// every few jobs one runs serially as the yardstick, and losses against it make the following jobs
// serial. The halves are the same either way, so timing never changes a result.
#pragma once

#include <algorithm>

#include "basisprec/core/control.hpp"

namespace basisprec::detail {

class TwoHalves {
 public:
  /// Calls job(0) and job(1), which must not throw.
  template <class Job>
  void run(const Job& job) {
    const Monitor clock;
    ++jobs_;
#ifdef _OPENMP
    if (jobs_ % yardstickPeriod != 1 && credit_ >= 0 && Eigen::nbThreads() > 1) {
#pragma omp parallel for schedule(static) num_threads(2)
      for (int k = 0; k < 2; ++k) job(k);
      credit_ = std::min(credit_ + serialSeconds_ - clock.seconds(), maxCredit);
      return;
    }
#endif
    job(0);
    job(1);
    serialSeconds_ = clock.seconds();
    if (credit_ < 0) credit_ += serialSeconds_ / 50;  // so that retries waste at most a fiftieth
  }

 private:
  static constexpr unsigned yardstickPeriod = 16;
  static constexpr double maxCredit = 0.02;
  unsigned jobs_ = 0;
  double serialSeconds_ = 0;
  double credit_ = maxCredit / 4;  // seconds that two threads have saved lately
};

}  // namespace basisprec::detail
