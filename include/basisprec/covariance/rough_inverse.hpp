// An approximation Ĝ to the inverse of the normal matrix, of which single entries are cheap:
//
//   Ĝ = (L D Lᴴ)⁻¹ + Σ (X Fᴴ + F Xᴴ),
//
// where each X and F is eight lanes. These terms hold what the factor leaves out, and then whatever
// covariance/selected_covariance.hpp finds to be wrong with it.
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
  };

  RoughInverse(const FactorSolves<Scalar>& route, const Monitor& monitor) {
    const NormalInverse<Scalar>& inverse = route.basis.inverse;
    // The factor with multipliers has neither dense rows nor weak directions. A few of those are
    // within its reach, or are mended later.
    if (!route.heavy().empty() && route.matrix().denseRows().empty() &&
        inverse.weakDirections().cols() <= ColumnBasis<Scalar>::fewColumns) {
      constrained_ = std::make_unique<ConstrainedFactor<Scalar>>(route, monitor);
      layout_ = &constrained_->analysis->layout;
      factor_ = &constrained_->factor;
      stepOf_ = constrained_->stepOfUnknown;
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

  /// Ĝ v.
  Block apply(const Block& v) const {
    Block own = zeroLanes<Scalar>(layout_->size());
    for (int j = 0; j < sizeOf(v); ++j) own[stepOf_[j]] = v[j];
    factor_->solve(*layout_, own.data());
    Block x(v.size());
    for (int j = 0; j < sizeOf(v); ++j) x[j] = own[stepOf_[j]];
    for (const Term& term : terms_) {
      addCombination(term.x, overlaps(term.f, v), x);
      addCombination(term.f, overlaps(term.x, v), x);
    }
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
