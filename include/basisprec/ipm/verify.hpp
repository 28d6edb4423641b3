// The check behind Optimal. It sees only the user's model and the proposed point.
//
// A point is optimal for a convex QP if it is so for the LP whose costs are the gradient there.
#pragma once

#include "basisprec/core/eigen_input.hpp"
#include "basisprec/core/wide.hpp"
#include "basisprec/ipm/units.hpp"

namespace basisprec::detail {

/// Where a point or a ray comes from. The errors of an iterate may hide anything, whereas a basis
/// defines its vectors exactly, and leaves only their rounding. An iterate is settled if the model
/// is known to have an optimum.
enum class Source { Iterate, SettledIterate, Basis };

/// A sum of products in extended precision, and the sum of their sizes.
template <class Real>
struct SumOfTerms {
  Wide<Real> sum;
  Real terms = 0;

  void add(Real a, Real b) {
    if (a == 0 || b == 0) return;
    sum.addProduct(a, b);
    terms += std::abs(a * b);
  }

  /// Adds sign * (line k)ᵀv.
  SumOfTerms& addLine(const Compressed<Real>& lines, int k, const Vector<Real>& v, Real sign) {
    for (int p = lines.begin(k); p < lines.end(k); ++p)
      add(sign * lines.value[p], v[lines.index[p]]);
    return *this;
  }
};

/// The user's model, with its matrix by columns and by rows.
template <class Real>
struct ModelLines {
  const LinearProgram<Real>& lp;
  Compressed<Real> columns;
  Compressed<Real> rows;
  const Compressed<Real>* hessian;  ///< With both triangles; null for an LP.

  explicit ModelLines(const LinearProgram<Real>& model, const Compressed<Real>* h = nullptr)
      : lp(model), columns(compress<Real>(model.matrix)), rows(columns.transposed()), hessian(h) {}

  /// sign times entry j of H x.
  SumOfTerms<Real> hessianTimes(const Vector<Real>& x, int j, Real sign) const {
    return hessian != nullptr ? SumOfTerms<Real>().addLine(*hessian, j, x, sign)
                              : SumOfTerms<Real>();
  }

  Vector<Real> withinBounds(const Vector<Real>& x) const {
    return x.cwiseMax(lp.columnLower).cwiseMin(lp.columnUpper);
  }

  /// y without the entries whose sign no row bound allows, for minimization.
  Vector<Real> withAllowedSigns(Vector<Real> y) const {
    for (Index i = 0; i < y.size(); ++i)
      y[i] = isInf(y[i] > 0 ? lp.rowLower[i] : lp.rowUpper[i]) ? Real(0) : y[i];
    return y;
  }
};

template <class Real>
class Verifier {
 public:
  using Vec = Vector<Real>;

  struct Errors {
    Real primal = 0;
    Real dual = 0;
    /// The gap, or what the violations could change in the objectives if that is more.
    Real gap = 0;
  };

  explicit Verifier(const ModelLines<Real>& model, const BoundSizes<Real>& sizes = {})
      : model_(model), lp_(model.lp) {
    const Magnitudes<Real> costs = magnitudesOfCosts(lp_, model.hessian);
    costUnit_ = std::min(Real(1), costs.typical);
    const Magnitudes<Real> bounds = magnitudesOfBounds(lp_, sizes, model.hessian);
    boundUnit_ = std::min(Real(1), bounds.typical);
    objectiveUnit_ = std::min(Real(1), costs.smallest) * std::min(Real(1), bounds.smallest);
    // The terms of a large H may cancel, and leave the objective to the linear costs.
    const Magnitudes<Real> linear = magnitudesOfCosts(lp_);
    smallestTerm_ =
        std::min(costs.smallest, (linear.isKnown ? linear : costs).smallest) * bounds.smallest;
  }

  /// For x within its bounds and y with allowed signs.
  ///
  /// A violation is relative to its own bound or cost plus a unit, which is 1 unless the model's
  /// numbers are smaller. Large terms that cancel excuse their rounding error, but for an iterate
  /// only a little: one that diverges would else be excused for anything.
  Errors errors(const Vec& x, const Vec& userY, Source source) const {
    constexpr Real failed = std::numeric_limits<Real>::infinity();
    if (!allFinite(x) || !allFinite(userY)) return {failed, failed, failed};
    const Real sense = senseOf(lp_);
    const Vec y = sense * userY;
    // In a degenerate basis, a value that should be zero inherits the rounding of the others.
    const Real primalNoise = source == Source::Basis ? maxNorm(x) : Real(0);
    const Real dualNoise = source == Source::Basis ? maxNorm(y) : Real(0);
    Errors e;
    SumOfTerms<Real> objective;
    SumOfTerms<Real> gap;
    Real doubt = 0;
    for (int i = 0; i < y.size(); ++i) {
      const auto activity = SumOfTerms<Real>().addLine(model_.rows, i, x, 1);
      const Real value = activity.sum.value();
      const Real nearest =
          std::clamp(value, lp_.rowLower[i], std::max(lp_.rowLower[i], lp_.rowUpper[i]));
      const Real violation = std::abs(value - nearest);
      e.primal = std::max(
          e.primal,
          unexcused(violation, activity.terms + primalNoise * model_.rows.columnMax(i), source) /
              rowUnit(i, nearest));
      gap.add(-y[i], y[i] > 0 ? lp_.rowLower[i] : lp_.rowUpper[i]);
      doubt += violation * std::abs(y[i]);
    }
    Real rounded = 0;  // what the rounding of x and y can change in the objectives, over eps
    for (int j = 0; j < x.size(); ++j) {
      SumOfTerms<Real> reduced = model_.hessianTimes(x, j, sense);
      const Real bend = reduced.sum.value();
      objective.add(bend / 2, x[j]);
      gap.add(bend, x[j]);
      reduced.add(sense, lp_.cost[j]);
      const Real z = reduced.addLine(model_.columns, j, y, -1).sum.value();
      const Real bound = z > 0 ? lp_.columnLower[j] : lp_.columnUpper[j];
      // A reduced cost within its rounding error says nothing about a distant bound.
      const bool supported = isFinite(bound) && std::abs(z) > rounding * reduced.terms;
      objective.add(sense * lp_.cost[j], x[j]);
      gap.add(sense * lp_.cost[j], x[j]);
      gap.add(-z, supported ? bound : x[j]);
      rounded += reduced.terms * std::abs(x[j]);
      if (supported) continue;
      doubt += std::abs(z * x[j]);
      if (!isInf(bound)) continue;
      const Real largest = model_.columns.columnMax(j);
      e.dual =
          std::max(e.dual, unexcused(std::abs(z), reduced.terms + dualNoise * largest, source) /
                               (columnUnit(j) + std::abs(bend)));
    }
    // The violations are first-order terms of both signs, and rarely add up in full.
    constexpr Real doubtShare = Real(0.25);
    const Real difference = std::max(std::abs(gap.sum.value()), doubtShare * doubt);
    Real excused = source == Source::Iterate ? Real(0) : rounding * rounded;
    const Real mean = objective.sum.value() + sense * lp_.offset - gap.sum.value() / 2;
    if (source == Source::SettledIterate) {
      excused = std::min(excused, squareRootOfEps<Real>() * smallestTerm_);
      // An objective that is not zero but for rounding must keep seven digits.
      if (std::abs(mean) > excused)
        excused = std::min(excused, forPrecision<Real>(1e-7) * std::abs(mean));
    }
    e.gap = std::max(Real(0), difference - excused) / (objectiveUnit_ + std::abs(mean));
    return isFinite(difference + rounded + e.primal + e.dual) ? e : Errors{failed, failed, failed};
  }

  /// What a violation of this bound of row i is measured by.
  Real rowUnit(int i, Real bound) const {
    return unitOf(bound, boundUnit_, model_.rows.columnMax(i));
  }

  /// Likewise for a reduced cost of the wrong sign.
  Real columnUnit(int j) const {
    const Real bend = model_.hessian != nullptr ? boundUnit_ * model_.hessian->columnMax(j) : 0;
    return unitOf(lp_.cost[j], costUnit_, model_.columns.columnMax(j)) + std::min(costUnit_, bend);
  }

 private:
  /// What a solve with a basis leaves of a sum, relative to its terms.
  static constexpr Real rounding = 16 * epsilon<Real>;

  static Real unexcused(Real violation, Real terms, Source source) {
    constexpr Real neverExcused = Real(0.1);  // of an iterate's violation
    return std::max(violation - rounding * terms,
                    source == Source::Iterate ? neverExcused * violation : Real(0));
  }

  static Real unitOf(Real own, Real unit, Real largestEntry) {
    const Real ofLine = largestEntry > 0 ? std::min(Real(1), largestEntry) : epsilon<Real>;
    return std::max(std::abs(own) + unit * ofLine, std::numeric_limits<Real>::min());
  }

  const ModelLines<Real>& model_;
  const LinearProgram<Real>& lp_;
  Real costUnit_;
  Real boundUnit_;
  Real objectiveUnit_;
  Real smallestTerm_;  // of the objective, for values of the size of the bounds
};

}  // namespace basisprec::detail
