// The checks behind Infeasible and Unbounded. They see only the user's model and the proposed ray.
//
// A ray proves its claim if its product with A has the right signs and a certain value is positive.
// Entries of that product that should be zero never quite are. They are forgiven up to rounding,
// and what was forgiven is then counted against the value: else it could be all there is to the
// proof.
#pragma once

#include "basisprec/core/scaling.hpp"
#include "basisprec/ipm/verify.hpp"

namespace basisprec::detail {

template <class Real>
class RayVerifier {
 public:
  using Vec = Vector<Real>;

  explicit RayVerifier(const ModelLines<Real>& model) : model_(model), lp_(model.lp) {}

  /// Cleans y and tells whether it proves infeasibility (Farkas): yᵀr - yᵀA x is positive for all r
  /// and x within their bounds.
  bool provesInfeasible(Vec& y, Source source) const {
    return anyCleaning(y = model_.withAllowedSigns(y), [&](const Vec& ray) {
      Proof proof;
      for (int j = 0; j < model_.columns.cols(); ++j) {
        const auto image = SumOfTerms<Real>().addLine(model_.columns, j, ray, -1);
        const Real z = image.sum.value();
        const Real bound = z > 0 ? lp_.columnLower[j] : lp_.columnUpper[j];
        if (isInf(bound) && !proof.forgive(image)) return false;
        if (isInf(bound) || z == 0) continue;
        proof.value.add(z, bound);
        proof.hiddenTerms +=
            image.terms * std::abs(std::clamp(Real(0), lp_.columnLower[j], lp_.columnUpper[j]));
      }
      for (Index i = 0; i < ray.size(); ++i)
        proof.value.add(ray[i], ray[i] > 0 ? lp_.rowLower[i] : lp_.rowUpper[i]);
      return proof.holds(source);
    });
  }

  /// Cleans x and tells whether it is a direction that improves the objective and that no bound
  /// stops. H must map it to zero.
  bool provesDescent(Vec& x, Source source) const {
    for (Index j = 0; j < x.size(); ++j)
      x[j] = isFinite(x[j] > 0 ? lp_.columnUpper[j] : lp_.columnLower[j]) ? Real(0) : x[j];
    return anyCleaning(x, [&](const Vec& ray) {
      Proof proof;
      for (int i = 0; i < model_.rows.cols(); ++i) {
        const auto activity = SumOfTerms<Real>().addLine(model_.rows, i, ray, 1);
        const bool stopped = isFinite(activity.sum.value() > 0 ? lp_.rowUpper[i] : lp_.rowLower[i]);
        if (stopped && !proof.forgive(activity)) return false;
      }
      for (int j = 0; j < ray.size(); ++j) {
        if (!proof.forgive(model_.hessianTimes(ray, j, 1))) return false;
        proof.value.add(-senseOf(lp_) * lp_.cost[j], ray[j]);
      }
      return proof.holds(source);
    });
  }

 private:
  struct Proof {
    /// The proof is then exact for a matrix whose entries differ by this share at most.
    static constexpr Real rounding = 64 * epsilon<Real>;

    SumOfTerms<Real> value;
    /// Of the smallest x within the bounds; they cancel before they reach the value.
    Real hiddenTerms = 0;
    Real forgiven = 0;  // the largest share

    bool forgive(const SumOfTerms<Real>& entry) {
      const Real size = std::abs(entry.sum.value());
      if (size > 0) forgiven = std::max(forgiven, size / entry.terms);
      return forgiven <= rounding;
    }

    /// What was forgiven undoes the proof at a point whose terms exceed the value's by the factor
    /// `reach`. An iterate's errors may lie along just such a point, as timestamps make them, so it
    /// must exclude nearly all that this precision can hold. A basis has no errors but its
    /// rounding.
    bool holds(Source source) const {
      const Real reach = forPrecision<Real>(source == Source::Iterate ? 5e11 : 90);
      return isFinite(value.terms + hiddenTerms) &&
             value.sum.value() >
                 rounding * (value.terms + hiddenTerms) + reach * forgiven * value.terms;
    }
  };

  /// Scales the ray by a power of two to a largest entry near 1, and tries it with more and more of
  /// its small entries cut: those of an iterate are the part that does not run off to infinity.
  template <class Test>
  static bool anyCleaning(Vec& ray, const Test& test) {
    if (!allFinite(ray) || maxNorm(ray) == 0) return false;
    ray *= unitScale(maxNorm(ray)) / 2;
    if (test(ray)) return true;
    // First only what rounding explains, and then all below half the digits.
    for (const Real cut : {forPrecision<Real>(2e-12), squareRootOfEps<Real>()}) {
      ray = (ray.array().abs() > cut).select(ray, Real(0));
      if (test(ray)) return true;
    }
    return false;
  }

  const ModelLines<Real>& model_;
  const LinearProgram<Real>& lp_;
};

}  // namespace basisprec::detail
