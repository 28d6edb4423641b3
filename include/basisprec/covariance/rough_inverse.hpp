// An approximation Ĝ to the inverse of the normal matrix, of which single entries are cheap:
//
//   Ĝ = (L D Lᴴ)⁻¹ + Σ (X Fᴴ + F Xᴴ),
//
// where each X and F is eight lanes. These terms hold what the factor leaves out, and then whatever
// covariance/measured_inverse.hpp finds to be wrong with it.
#pragma once

#include <optional>

#include "basisprec/cholesky/selected_inverse.hpp"
#include "basisprec/covariance/constrained_factor.hpp"

namespace basisprec::detail {

template <class Scalar>
class RoughInverse {
 public:
  using Real = RealOf<Scalar>;
  using Block = LaneVector<Scalar>;

  struct Term {
    Block x;
    Block f;

    Scalar entry(int i, int j) const {
      return (x[i] * f[j].conjugate() + f[i] * x[j].conjugate()).sum();
    }

    /// y += (X Fᴴ + F Xᴴ) v.
    void addProduct(const Block& v, Block& y) const {
      addCombination(x, overlaps(f, v), y);
      addCombination(f, overlaps(x, v), y);
    }
  };

  RoughInverse(const FactorSolves<Scalar>& route, const Monitor& monitor) {
    const NormalInverse<Scalar>& inverse = route.basis.inverse;
    // The factor with multipliers has no weak directions. A few of those are within its reach, or
    // are mended later, and each dense row may account for one more.
    if (!route.heavy().empty() &&
        inverse.weakDirections().cols() <=
            ColumnBasis<Scalar>::fewColumns + sizeOf(route.matrix().denseRows())) {
      constrained_ = std::make_unique<ConstrainedFactor<Scalar>>(route, monitor);
      layout_ = &constrained_->analysis->layout;
      factor_ = &constrained_->factor;
      stepOf_ = constrained_->stepOfUnknown;
      addDenseRows(route, monitor);
    } else {
      layout_ = &route.matrix().layout();
      factor_ = &inverse.factor();
      stepOf_ = firstIndices(route.size());
      addSquares(inverse.weakDirections(), 1);
      addSquares(inverse.takenByDenseRows(), -1);
    }
    selected_.emplace(*layout_, *factor_, monitor);
  }

  void add(Term term) { terms_.push_back(std::move(term)); }

  const std::vector<Term>& terms() const { return terms_; }
  const SelectedInverse<Scalar>& selected() const { return *selected_; }
  /// That of a heavy row in the factor, or -1.
  int stepOfMultiplier(int k) const {
    return constrained_ ? constrained_->stepOfMultiplier[k] : -1;
  }

  const PanelLayout& layout() const { return *layout_; }
  /// In that layout.
  int stepOf(int j) const { return stepOf_[j]; }

  /// The part of (L D Lᴴ)⁻¹ v that does not go through these steps, which come with all their
  /// ancestors. It is the solve with the matrix that lacks their rows and columns.
  Block solveWithout(const std::vector<int>& steps, const Block& v) const {
    Block own = zeroLanes<Scalar>(layout_->size());
    for (int j = 0; j < sizeOf(v); ++j) own[stepOf_[j]] = v[j];
    factor_->forward(*layout_, own.data());
    for (const int step : steps) own[step].setZero();
    factor_->divideByPivots(own.data());
    factor_->backward(*layout_, own.data());
    Block x(v.size());
    for (int j = 0; j < sizeOf(v); ++j) x[j] = own[stepOf_[j]];
    return x;
  }

  /// Ĝ v.
  Block apply(const Block& v) const {
    Block x = solveWithout({}, v);
    for (const Term& term : terms_) term.addProduct(v, x);
    return x;
  }

  /// Empty outside the pattern of the factor.
  std::optional<Scalar> entry(int i, int j) const {
    std::optional<Scalar> sum = selected_->entry(stepOf_[i], stepOf_[j]);
    for (auto term = terms_.begin(); term != terms_.end() && sum; ++term) *sum += term->entry(i, j);
    return sum;
  }

  /// The size of the terms that make up a diagonal entry, and that may have cancelled in it.
  Real termsOf(int j) const {
    Real sum = selected_->termsOf(stepOf_[j]);
    for (const Term& term : terms_) sum += std::abs(term.entry(j, j));
    return sum;
  }

 private:
  /// Gives the factor with multipliers its dense rows, and then takes its springs away. Each adds
  /// u uᴴ / e to the matrix, and so -g gᴴ / (e + uᴴ g) to the inverse G, where g = G u.
  void addDenseRows(const FactorSolves<Scalar>& route, const Monitor& monitor) {
    const std::vector<int>& dense = route.matrix().denseRows();
    Compressed<Scalar> u = route.rows().select(dense);
    std::vector<Real> e;
    for (const int i : dense) {
      const int k = route.heavy().find(i);
      e.push_back(
          abs2(k >= 0 ? route.heavy()[k].inverseWeight : 1 / route.basis.inverse.weights()[i]));
    }
    for (const auto& [j, stiffness] : constrained_->springs) {
      u.push(j, Scalar(1));
      u.closeColumn();
      e.push_back(-1 / stiffness);
    }
    DenseMatrix<Scalar> g = DenseMatrix<Scalar>::Zero(route.size(), u.cols());
    for (int k = 0; k < u.cols(); ++k) u.addTo(&g(0, k), k, Scalar(1));
    forEachEight(firstIndices(u.cols()), [&](const int* columns, int count) {
      monitor.poll("covariance");
      fromLanes(solveWithout({}, toLanes(g, columns, count)), g, columns, count);
    });
    for (int k = 0; k < u.cols(); ++k) {
      monitor.poll("orthogonalize");
      const Real sign = k < sizeOf(dense) ? 1 : -1;
      const Real pivot = sign * (e[k] + Eigen::numext::real(u.dot(k, &g(0, k))));
      g.col(k) *= isFinite(pivot) && pivot > 0 ? 1 / std::sqrt(pivot) : 0;
      for (int l = k + 1; l < u.cols(); ++l) {
        const Scalar share = sign * conj(u.dot(l, &g(0, k)));
        subtractProduct(viewOf(g).from(0, k), route.size(), 1, &share, &g(0, l));
      }
    }
    addSquares(copyColumns(g, 0, sizeOf(dense)), -1);
    addSquares(copyColumns(g, sizeOf(dense), sizeOf(constrained_->springs)), 1);
  }

  /// Adds sign V Vᴴ.
  void addSquares(const DenseMatrix<Scalar>& v, Real sign) {
    forEachEight(firstIndices(v.cols()), [&](const int* columns, int count) {
      Term term{toLanes(v, columns, count), {}};
      for (const Lanes<Scalar>& entry : term.x) term.f.push_back(entry * (sign / 2));
      add(std::move(term));
    });
  }

  std::unique_ptr<ConstrainedFactor<Scalar>> constrained_;
  const PanelLayout* layout_;
  const LdlFactor<Scalar>* factor_;
  std::vector<int> stepOf_;
  std::optional<SelectedInverse<Scalar>> selected_;
  std::vector<Term> terms_;
};

}  // namespace basisprec::detail
