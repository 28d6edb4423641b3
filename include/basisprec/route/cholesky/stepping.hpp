// When a refinement on the Cholesky route ends, and with what status.
#pragma once

#include "basisprec/route/part_accuracy.hpp"
#include "basisprec/route/solved.hpp"

namespace basisprec::detail {

/// Follows the steps for one right-hand side.
template <class Real>
class Stepping {
 public:
  bool isOpen() const { return isOpen_; }
  void stop() { isOpen_ = false; }

  /// Takes the figures of a step, and those of the one before.
  void record(const PartAccuracy<Real>& before, const PartAccuracy<Real>& now,
              const StoppingRule<Real>& rule) {
    constexpr int maxSteps = 100;  // at the slowest pace that is let pass, for twice the digits
    // The fit, the multipliers and the kernel disturb each other, so one idle step may happen.
    constexpr int patience = 2;
    if (!isOpen_) return;
    if (steps_++ > 0 && !now.gainedOn(before, rule)) ++failures_;
    isOpen_ = now.isValid() && !now.needsNoConfirmation(before, rule) && failures_ < patience &&
              steps_ < maxSteps;
  }

  /// Only the limit on the iterations leaves it open.
  Status status(const PartAccuracy<Real>& last, const StoppingRule<Real>& rule) const {
    if (!last.isValid()) return Status::NotFinite;
    if (isOpen_) return Status::IterationLimit;
    return last.isAccepted(rule) ? Status::Success : Status::Stagnated;
  }

 private:
  bool isOpen_ = true;
  int steps_ = 0;
  int failures_ = 0;
};

/// Whether the first step is worth judging by the bounds on the factor, which may spare the second.
template <class Real>
bool isLoose(const StoppingRule<Real>& rule) {
  return rule.aim() >= forPrecision<Real>(1e-9);  // the bounds seldom promise more
}

/// Sets solutionError, with the rounding of x and a further relative error, which may cost Success.
template <class Scalar, class Real>
void addRounding(const PartAccuracy<Real>& accuracy, Real further, const StoppingRule<Real>& rule,
                 Solved<Scalar>& solved) {
  for (Accuracy<Real> part : accuracy.user) {
    part.error += (epsilon<Real> + further) * part.size;
    solved.solutionError = std::max(solved.solutionError, part.error);
    if (solved.status == Status::Success && part.error > rule.acceptableError(part))
      solved.status = Status::Stagnated;
  }
}

}  // namespace basisprec::detail
