// A damped problem on the side of the rows. With s = W (b - A x) / λ, the x that minimizes
// |W (A x - b)|² + λ² |x|² is the head of the shortest solution of
//
//   [A, λ W⁻¹] (x, s) = b.
//
// For a wide A that takes a factor of the small AAᴴ + λ² W⁻². But a route vouches for x only on the
// scale of x and s together, so each solution is judged again.
#pragma once

#include <optional>

#include "basisprec/core/parts.hpp"
#include "basisprec/normal/normal_pattern.hpp"
#include "basisprec/route/solved.hpp"
#include "basisprec/route/stopping_rule.hpp"

namespace basisprec::detail {

template <class Scalar>
class WideDamping {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  /// Whether this is the cheaper side for the pattern and the settings.
  static bool suits(const Problem<Scalar>& plain) {
    constexpr int clearly = 2;  // times as many columns as rows
    if (plain.settings().route == Route::Basis || plain.cols() - plain.rows() <= fewUnknowns)
      return false;
    const Compressed<Scalar>& a = *plain.matrix();
    return a.cols() > clearly * a.rows || RowCensus(a, true).products < RowCensus(a).products;
  }

  /// Makes `problem` the one above. Returns false if λ or the weights are too extreme for that.
  bool assign(const Problem<Scalar>& plain, Real lambda, Problem<Scalar>& problem) {
    // Of λ over the entries of W A. Under the first the rank is in doubt, and over the second s
    // drowns x.
    const Real least = forPrecision<Real>(1e-10);
    const Real most = forPrecision<Real>(1e4);
    const Vector<Real>& w = plain.weights();
    const WeightRange<Real> range(w);
    if (range.hasExact || range.spread() * epsilon < Real >> 1) return false;
    // Each row is scaled by a power of two near its weight, which rounds nothing.
    unit_ = unitScale(range.lightest);
    rowScale_.resize(w.size());
    for (int i = 0; i < w.size(); ++i) rowScale_[i] = w[i] > 0 ? 1 / unitScale(w[i] * unit_) : 0;
    lambda_ = lambda;
    Compressed<Scalar> a = plain.counted();
    for (int p = 0; p < a.entries(); ++p) a.value[p] *= rowScale_[a.index[p]];
    const Real largest = a.maxAbs();
    const Real entry = lambda * unit_;
    const Real ratio = entry / largest;
    if (!isFinite(ratio) || ratio < least || ratio > most ||
        entry * epsilon<Real> < std::numeric_limits<Real>::min())
      return false;
    for (int i = 0; i < a.rows; ++i) {
      a.push(i, Scalar(w[i] > 0 ? entry * (rowScale_[i] / (w[i] * unit_)) : entry));
      a.closeColumn();
    }
    findPartsOf(a);
    Settings<Scalar> settings = plain.settings();
    settings.rankTolerance = static_cast<double>(epsilon<Real> * largest);
    settings.relativeRankTolerance = -1;
    settings.basic = settings.equilibrate = false;
    problem.assign(std::move(a), Vector<Real>::Ones(w.size()), std::move(settings));
    return problem.kept().rows.isAll();
  }

  Vec rightHandSide(const Vec& b) const { return b.cwiseProduct(rowScale_); }

  /// Turns a solution of that problem into x. Empty unless x alone is as accurate as asked, or the
  /// limit on the iterations was reached.
  std::optional<Solved<Scalar>> head(Solved<Scalar> solved, double tolerance) const {
    if (solved.status != Status::Success && solved.status != Status::IterationLimit)
      return std::nullopt;
    const Index rows = rowScale_.size();
    const Index cols = solved.x.size() - rows;
    // λ / w is rounded, which is as if each weight were.
    const Real byWeights = 2 * epsilon<Real> * safeNorm<Scalar>(solved.x.tail(rows));
    const Real inS = std::sqrt(static_cast<Real>(rows)) * solved.solutionError;
    solved.errorBound = 2 * solved.errorBound / unit_ + lambda_ * (inS + 2 * byWeights);
    solved.solutionError += byWeights;
    if (solved.status == Status::Success && !isAccurate(solved, cols, tolerance))
      return std::nullopt;
    solved.x = Vec(solved.x.head(cols));
    return solved;
  }

 private:
  void findPartsOf(const Compressed<Scalar>& a) {
    const Parts ofRows = findParts(a);
    parts_ = {std::vector<int>(a.cols(), -1), ofRows.count};
    for (int j = 0; j < a.cols(); ++j) {
      if (a.length(j) > 0) parts_.ofUnknown[j] = ofRows.ofUnknown[a.index[a.begin(j)]];
    }
  }

  bool isAccurate(const Solved<Scalar>& solved, Index cols, double tolerance) const {
    constexpr Real oneDigit = 10;  // by which a reported error may exceed the aim
    const StoppingRule<Real> rule(tolerance, 1);
    const Real allowed = std::min(rule.acceptable(), oneDigit * rule.solutionAim());
    std::vector<Real> sizeOfX(parts_.count, -1);  // a part may be one empty row
    std::vector<Real> sizeOfS(parts_.count, 0);
    for (Index j = 0; j < solved.x.size(); ++j) {
      if (parts_.ofUnknown[j] < 0) continue;
      Real& size = (j < cols ? sizeOfX : sizeOfS)[parts_.ofUnknown[j]];
      size = std::max(size, std::abs(solved.x[j]));
    }
    for (int p = 0; p < parts_.count; ++p) {
      if (sizeOfX[p] >= 0 && sizeOfS[p] > sizeOfX[p] && solved.solutionError > allowed * sizeOfX[p])
        return false;
    }
    return true;
  }

  Vector<Real> rowScale_;  // zero for a row without weight
  Real unit_ = 1;          // about that over the weights
  Real lambda_ = 0;
  Parts parts_;  // -1 for an empty column
};

}  // namespace basisprec::detail
