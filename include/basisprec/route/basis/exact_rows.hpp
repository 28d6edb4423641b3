// Rows of infinite weight, which x must satisfy exactly.
//
// As many of them as are independent stay in the basis, where a residual of zero costs nothing.
// The others then hold by themselves, or else no x satisfies them all.
#pragma once

#include "basisprec/route/basis/assessment.hpp"
#include "basisprec/route/basis/revealed_matrix.hpp"

namespace basisprec::detail {

template <class Scalar>
class ExactRows {
 public:
  using Real = RealOf<Scalar>;

  bool empty() const { return all_.empty(); }
  /// A largest independent set.
  const std::vector<int>& independent() const { return independent_; }

  int redundant() const { return sizeOf(all_) - sizeOf(independent_); }

  /// Takes the rows of infinite weight; the rows are the structurals of the basis.
  void assign(const BasisCore<Scalar>& basis, const Vector<Real>& w, const Monitor& monitor) {
    all_.clear();
    independent_.clear();
    for (int j = 0; j < w.size(); ++j) {
      if (isInf(w[j])) all_.push_back(j);
    }
    if (empty()) return;
    BasisCore<Scalar> own(normalized(basis.matrix().select(all_)), basis.factorizer());
    const Monitor whole = monitor.withoutPauses();
    RankCut<Scalar> cut(own, Real(-1), whole);
    crash(own, blockWeights(own, 1, 0), cut.tolerance(), whole);
    cut.settle();
    for (int k = 0; k < sizeOf(all_); ++k) {
      if (own.isBasic(k)) independent_.push_back(all_[k]);
    }
  }

  /// Success if the rows outside the basis hold at y, Inconsistent if they cannot, and Stagnated if
  /// an independent row found no place. A row holds if rounding the data could explain its
  /// residual.
  Status verdict(const SolveStage<Scalar>& stage, const PreconditionedOperator<Scalar>& op,
                 const WideVector<Scalar>& y) const {
    constexpr int probes = 4;    // all would have to cancel for a false Inconsistent
    constexpr Real margin = 16;  // for data that went through a few operations
    const BasisCore<Scalar>& basis = stage.basis;
    const auto isBasic = [&](int j) { return basis.isBasic(j); };
    if (!std::all_of(independent_.begin(), independent_.end(), isBasic)) return Status::Stagnated;
    if (redundant() == 0) return Status::Success;
    Random random;
    std::vector<Vector<Scalar>> shifts;  // of y, when the basic exact rows are rounded
    for (int probe = 0; probe < probes; ++probe) {
      Vector<Scalar> rounding = Vector<Scalar>::Zero(op.size());
      for (int k = 0; k < op.size(); ++k) {
        const int j = op.variable(k);
        if (op.inverseWeight()[k] == 0 && !basis.isLogical(j))
          rounding[k] =
              RowResidual<Scalar>(basis.entriesOf(j), stage.c[j], y).terms * random.probe<Scalar>();
      }
      shifts.push_back(op.solveAdjoint(rounding));
    }
    const Real size = maxNorm(y.high);
    for (const int j : all_) {
      const RowResidual<Scalar> row(basis.entriesOf(j), stage.c[j], y);
      Real terms = row.terms + epsilon<Real> * row.largestEntry * size;
      for (const Vector<Scalar>& shift : shifts) terms += std::abs(basis.dot(j, shift.data()));
      if (!isBasic(j) && std::abs(row.value.value()) > margin * epsilon<Real> * terms)
        return Status::Inconsistent;
    }
    return Status::Success;
  }

 private:
  /// Each column with its largest entry near 1, and without the empty rows.
  static Compressed<Scalar> normalized(Compressed<Scalar> w) {
    std::vector<int> name(std::exchange(w.rows, 0), -1);
    for (int j = 0; j < w.cols(); ++j) {
      const Real scale = unitScale(w.columnMax(j));
      for (int p = w.begin(j); p < w.end(j); ++p) {
        if (name[w.index[p]] < 0) name[w.index[p]] = w.rows++;
        w.index[p] = name[w.index[p]];
        w.value[p] *= scale;
      }
    }
    return w;
  }

  std::vector<int> all_;
  std::vector<int> independent_;
};

}  // namespace basisprec::detail
