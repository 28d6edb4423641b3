// Runs the two halves of a short job on two threads, for as long as that is faster.
//
// On a busy or shared machine the second thread is often not scheduled, or slows the first. So
// every few jobs one runs serially as the yardstick, and losses against it make the following jobs
// serial. The halves are the same either way, so timing never changes a result.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <exception>

#include "basisprec/core/control.hpp"
#include "basisprec/core/threads.hpp"

namespace basisprec::detail {

class TwoHalves {
 public:
  /// Calls job(0) and job(1). Jobs that differ in `size` are compared by their time for each unit.
  template <class Job>
  void run(const Job& job, double size = 1) {
    const Monitor clock;
    ++jobs_;
    if (hasThreads && jobs_ % yardstickPeriod != 1 && credit_ >= 0 && threadCount() > 1) {
      std::array<std::exception_ptr, 2> failures;  // none may leave its thread
      std::atomic<int> next{0};
      runOnThreads(2, [&](int /*thread*/) {
        for (int k = next++; k < 2; k = next++) {
          try {
            job(k);
          } catch (...) {
            failures[k] = std::current_exception();
          }
        }
      });
      for (const std::exception_ptr& failure : failures) {
        if (failure) std::rethrow_exception(failure);
      }
      credit_ = std::min(credit_ + serialSeconds_ * size - clock.seconds(), maxCredit);
      return;
    }
    job(0);
    job(1);
    const double seconds = clock.seconds();
    serialSeconds_ = seconds / size;
    if (credit_ < 0) credit_ += seconds / retryRatio;
  }

 private:
  static constexpr unsigned yardstickPeriod = 16;  // keeps it fresh, for a small loss of speed
  static constexpr double maxCredit = 0.02;  // seconds; bounds the loss once the machine gets busy
  static constexpr double firstCredit = maxCredit / 4;  // pays for starting the second thread
  static constexpr int retryRatio = 50;  // retries waste at most a fiftieth of the time

  unsigned jobs_ = 0;
  double serialSeconds_ = 0;     // for a job of size 1
  double credit_ = firstCredit;  // seconds that two threads have saved lately
};

}  // namespace basisprec::detail
