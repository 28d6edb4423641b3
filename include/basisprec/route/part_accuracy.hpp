// The figures that the stopping rule asks for, gathered part by part. All routes use it.
#pragma once

#include "basisprec/core/parts.hpp"
#include "basisprec/core/running_norm.hpp"
#include "basisprec/core/wide_rows.hpp"
#include "basisprec/route/stopping_rule.hpp"

namespace basisprec::detail {

/// Sums over the rows of one part.
template <class Real>
struct PartTotals {
  RunningNorm<Real> residual;
  RunningNorm<Real> fitError;
  Real scatter = 0;
  Real heaviestEntry = 0;
  Index exponents = 0;  // of the rows' weighted terms; their mean ignores a few heavy rows
  Index rows = 0;

  template <class Row>
  EIGEN_ALWAYS_INLINE void add(const Row& row, Real size, Real weight) {
    add(size, row.terms, row.largestEntry, weight);
  }

  EIGEN_ALWAYS_INLINE void add(Real size, Real terms, Real largestEntry, Real weight) {
    residual.add(size * weight);
    if (size > scatter * largestEntry) scatter = size / largestEntry;
    heaviestEntry = std::max(heaviestEntry, largestEntry * weight);
    if (terms == 0) return;
    exponents += binaryExponent(static_cast<double>(terms * weight));
    ++rows;
  }

  /// For code that takes LaneTotals too.
  const PartTotals& operator[](int /*lane*/) const { return *this; }

  Real rounding() const {
    if (rows == 0) return 0;
    return std::ldexp(epsilon<Real> * std::sqrt(static_cast<Real>(rows)),
                      static_cast<int>(exponents / rows));
  }
};

/// PartTotals for lanes, without the error of the fit.
template <class Real>
class LaneTotals {
 public:
  EIGEN_ALWAYS_INLINE void add(const Lanes<Real>& size, const Lanes<Real>& terms, Real largestEntry,
                               Real weight) {
    residual_.add(size * weight);
    scatter_ = scatter_.max(size / largestEntry);
    heaviestEntry_ = std::max(heaviestEntry_, largestEntry * weight);
    for (int lane = 0; lane < laneCount; ++lane) {
      if (terms[lane] == 0) continue;
      exponents_[lane] += binaryExponent(static_cast<double>(terms[lane] * weight));
      ++rows_[lane];
    }
  }

  PartTotals<Real> operator[](int lane) const {
    PartTotals<Real> totals{{}, {}, scatter_[lane], heaviestEntry_, exponents_[lane], rows_[lane]};
    totals.residual.add(residual_.value(lane));
    return totals;
  }

 private:
  RunningLaneNorms<Real> residual_;
  Lanes<Real> scatter_ = Lanes<Real>::Zero();
  Real heaviestEntry_ = 0;
  std::array<Index, laneCount> exponents_{};
  std::array<int, laneCount> rows_{};
};

template <class Real>
struct PartAccuracy {
  std::vector<Accuracy<Real>> scaled;  ///< Its error also answers for that of `user`.
  std::vector<Accuracy<Real>> user;    ///< Size, error and resolution in the user's units.

  /// `step` estimates the error in x, and columnScale is the user's unknowns over ours.
  template <class Scalar>
  void assign(const std::vector<PartTotals<Real>>& totals, const Parts& parts,
              const Vector<Real>& columnScale, const Vector<Scalar>& x,
              const Vector<Scalar>& step) {
    // Halfway from what rounding b changes to what two words resolve.
    const Real resolution = epsilon<Real> * squareRootOfEps<Real>();
    scaled.assign(parts.count, {});
    user.assign(parts.count, {});
    for (int p = 0; p < parts.count; ++p) {
      Accuracy<Real>& a = scaled[p];
      a.residual = totals[p].residual.value();
      a.fitError = std::min(totals[p].fitError.value(), a.residual);
      a.rounding = totals[p].rounding();
      a.scatter = totals[p].scatter;
      if (a.residual > 0) a.resolution = resolution * a.residual / totals[p].heaviestEntry;
    }
    for (int i = 0; i < x.size(); ++i) {
      const bool finite = isFinite(x[i]) && isFinite(step[i]);
      if (finite && x[i] == Scalar(0) && step[i] == Scalar(0)) continue;
      const Real error = finite ? std::abs(step[i]) : std::numeric_limits<Real>::infinity();
      Accuracy<Real>& ours = scaled[parts.ofUnknown[i]];
      Accuracy<Real>& theirs = user[parts.ofUnknown[i]];
      ours.size = std::max(ours.size, std::abs(x[i]));
      ours.error = std::max(ours.error, error);
      theirs.size = std::max(theirs.size, std::abs(x[i]) * columnScale[i]);
      theirs.error = std::max(theirs.error, error * columnScale[i]);
      theirs.resolution = std::max(theirs.resolution, ours.resolution * columnScale[i]);
    }
    for (int p = 0; p < parts.count; ++p) {
      if (user[p].size > 0)
        scaled[p].error = std::max(scaled[p].error, user[p].error / user[p].size * scaled[p].size);
    }
  }

  /// Over all parts.
  Real residual() const {
    RunningNorm<Real> norm;
    for (const Accuracy<Real>& part : scaled) norm.add(part.residual);
    return norm.value();
  }

  bool isValid() const {
    return std::all_of(scaled.begin(), scaled.end(), [](const auto& a) { return a.isValid(); });
  }

  /// Whether some part has yet to reach its aim.
  bool isOpen(const StoppingRule<Real>& rule) const {
    return isValid() && std::any_of(scaled.begin(), scaled.end(),
                                    [&](const auto& a) { return !rule.excess(a).passes(); });
  }

  /// Whether the step behind these figures has, at the pace since `before`, taken every part to its
  /// aim, so that a further one would only confirm it. Success never rests on that forecast.
  bool needsNoConfirmation(const PartAccuracy& before, const StoppingRule<Real>& rule) const {
    constexpr Real oneDigit = 10;  // by which the reported error may then exceed the aim
    for (int p = 0; p < sizeOf(scaled); ++p) {
      const Real excess = rule.excess(scaled[p]).worst();
      if (excess <= 1) continue;
      Accuracy<Real> padded = scaled[p];
      padded.error += rule.solutionAim() * padded.size;  // room for the error of a kernel
      if (before.scaled.empty() || excess > oneDigit || !rule.accepts(padded) ||
          excess * excess > rule.excess(before.scaled[p]).worst())
        return false;
    }
    return true;
  }

  bool isAccepted(const StoppingRule<Real>& rule) const {
    return std::all_of(scaled.begin(), scaled.end(),
                       [&](const auto& a) { return rule.accepts(a); });
  }

  /// Whether a part that was open has come closer.
  bool gainedOn(const PartAccuracy& before, const StoppingRule<Real>& rule) const {
    for (int p = 0; p < sizeOf(scaled); ++p) {
      if (!rule.excess(before.scaled[p]).passes() && rule.gained(before.scaled[p], scaled[p]))
        return isValid();
    }
    return false;
  }
};

}  // namespace basisprec::detail
