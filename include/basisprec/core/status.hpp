// How a computation ended.
#pragma once

#include <Eigen/Core>
#include <stdexcept>

namespace basisprec {

/// The numerical outcome of a computation. Misuse throws std::invalid_argument instead.
enum class Status {
  Success,         ///< The recomputed residual, or the method's own end test, passed.
  IterationLimit,  ///< The limit on iterations or passes was reached.
  TimeLimit,       ///< Control::timeLimit was reached.
  Cancelled,       ///< Control::progress returned false.
  Stagnated,       ///< Rounding errors stopped progress short of the tolerance.
  Breakdown,       ///< A recurrence or a factorization met a zero divisor.
  Indefinite,      ///< The operator or preconditioner is not positive definite.
  NotFinite,       ///< An infinity or a NaN arose.
  Inconsistent,    ///< Rows of infinite weight contradict each other.
};

/// The status in snake case, as the command prints it.
inline const char* toString(Status status) {
  switch (status) {
    case Status::Success:
      return "success";
    case Status::IterationLimit:
      return "iteration_limit";
    case Status::TimeLimit:
      return "time_limit";
    case Status::Cancelled:
      return "cancelled";
    case Status::Stagnated:
      return "stagnated";
    case Status::Breakdown:
      return "breakdown";
    case Status::Indefinite:
      return "indefinite";
    case Status::NotFinite:
      return "not_finite";
    case Status::Inconsistent:
      return "inconsistent";
  }
  return "unknown";
}

/// Thrown when a time limit or a cancellation stops a call that has no report to say so in.
class InterruptedError : public std::runtime_error {
 public:
  /// `status` is TimeLimit or Cancelled, or Breakdown if no block of the known rank was found.
  explicit InterruptedError(Status status)
      : std::runtime_error(toString(status)), status_(status) {}
  /// Why the call stopped.
  Status status() const { return status_; }

 private:
  Status status_;
};

namespace detail {

inline Eigen::ComputationInfo toInfo(Status status) {
  if (status == Status::Success) return Eigen::Success;
  const bool numerical = status == Status::Breakdown || status == Status::Indefinite ||
                         status == Status::NotFinite || status == Status::Inconsistent;
  return numerical ? Eigen::NumericalIssue : Eigen::NoConvergence;
}

inline bool isInterruption(Status status) {
  return status == Status::TimeLimit || status == Status::Cancelled;
}

}  // namespace detail
}  // namespace basisprec
