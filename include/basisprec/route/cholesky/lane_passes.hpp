// The passes over the rows of A that route/cholesky/refinement.hpp needs, for eight right-hand
// sides side by side. No row may be heavy.
#pragma once

#include "basisprec/core/lane_blocks.hpp"
#include "basisprec/core/wide_lanes.hpp"
#include "basisprec/route/part_accuracy.hpp"

namespace basisprec::detail {

template <class Scalar>
class LanePasses {
 public:
  using Real = RealOf<Scalar>;
  using Block = LaneVector<Scalar>;

  std::vector<LaneTotals<Real>> totals;  ///< By part, from the last pass that took an x.

  /// `rows` is Aᴴ.
  LanePasses(const Compressed<Scalar>& rows, const Vector<Real>& w, const Parts& parts, Block c)
      : rows_(rows), w_(w), parts_(parts), c_(std::move(c)) {}

  /// Aᴴ W² c.
  Block gradientAtZero() const {
    Block sums = zeroLanes<Scalar>(rows_.rows);
    for (int i = 0; i < rows_.cols(); ++i) rows_.addTo(sums.data(), i, c_[i] * abs2(w_[i]));
    return sums;
  }

  /// Aᴴ W² (c - A x), summed in twice the working precision.
  Block gradient(const Buffer<TwoWords<Lanes<Scalar>>>& x) {
    using Sum = Wide<Lanes<Scalar>>;
    totals.assign(parts_.count, {});
    Buffer<Sum> sums(rows_.rows);
    for (int i = 0; i < rows_.cols(); ++i) {
      if (rows_.length(i) == 0) continue;
      Sum residual(c_[i]);
      for (const auto [j, entry] : rows_.entriesOf(i)) x[j].addTo(residual, -conj(entry));
      TwoWords<Lanes<Scalar>> y;
      y.assign(residual);
      addToTotals(i, y.high, x);
      for (int power = 0; power < 2 && w_[i] != 1; ++power) {
        Sum weighted;
        y.addTo(weighted, Scalar(w_[i]));
        y.assign(weighted);
      }
      for (const auto [j, entry] : rows_.entriesOf(i)) y.addTo(sums[j], entry);
    }
    Block rounded(sums.size());
    for (int j = 0; j < rows_.rows; ++j) rounded[j] = sums[j].value();
    return rounded;
  }

  /// Finds only the totals, in the working precision.
  void measure(const Buffer<TwoWords<Lanes<Scalar>>>& x) {
    totals.assign(parts_.count, {});
    for (int i = 0; i < rows_.cols(); ++i) {
      if (rows_.length(i) == 0) continue;
      Lanes<Scalar> residual;
      residual = c_[i];
      for (const auto [j, entry] : rows_.entriesOf(i)) residual -= conj(entry) * x[j].high;
      addToTotals(i, residual, x);
    }
  }

  /// |D A x|, over the rows of finite weight.
  RunningLaneNorms<Real> fittedNorms(const Block& x, const Vector<Real>& d) const {
    RunningLaneNorms<Real> norms;
    for (int i = 0; i < rows_.cols(); ++i) {
      if (!isInf(d[i])) norms.add(rows_.dot(i, x.data()).abs() * d[i]);
    }
    return norms;
  }

 private:
  EIGEN_ALWAYS_INLINE void addToTotals(int i, const Lanes<Scalar>& residual,
                                       const Buffer<TwoWords<Lanes<Scalar>>>& x) {
    Lanes<Real> terms = roughAbs(c_[i]);
    Real largestEntry = 0;
    for (const auto [j, entry] : rows_.entriesOf(i)) {
      terms += roughAbs(entry) * roughAbs(x[j].high);
      largestEntry = std::max(largestEntry, roughAbs(entry));
    }
    totals[parts_.ofUnknown[rows_.index[rows_.begin(i)]]].add(residual.abs(), terms, largestEntry,
                                                              w_[i]);
  }

  const Compressed<Scalar>& rows_;
  const Vector<Real>& w_;
  const Parts& parts_;
  const Block c_;
};

}  // namespace basisprec::detail
