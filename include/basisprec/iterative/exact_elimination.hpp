// Eliminates columns that share no row exactly, such as the workers of a panel. The iteration then
// runs on the Schur complement of the others, whose vectors are many times shorter.
//
// In the unit scaling M = [I, Wᴴ; W, R]. With a root B₂ for R - W Wᴴ, B = [I, -Wᴴ B₂; 0, B₂], and
// Bᴴ M B is the identity on the eliminated unknowns.
#pragma once

#include "basisprec/iterative/gauss_seidel.hpp"

namespace basisprec::detail {

template <class Scalar>
class ExactElimination final : public SplitOperator<Scalar> {
 public:
  using Real = RealOf<Scalar>;

  /// By unknown: whether to eliminate it. Empty if too few would be.
  static std::vector<char> choose(const FormedNormal<Scalar>& normal) {
    constexpr int mostNeighbours = 16;  // each pair of them may be a new entry
    constexpr double worthIt = 0.6;     // of the unknowns; half of a grid is not, for its fill
    const Compressed<Scalar>& upper = normal.upper;
    const int n = upper.cols();
    std::vector<int> degree(n, 0);
    for (int j = 0; j < n; ++j) degree[j] = upper.length(j);
    for (const int k : upper.index) ++degree[k];
    std::vector<char> isChosen(n);
    for (int j = 0; j < n; ++j) isChosen[j] = degree[j] <= mostNeighbours ? 1 : 0;
    // Of two neighbours, the one with more neighbours stays.
    for (int j = 0; j < n; ++j) {
      for (int p = upper.begin(j); p < upper.end(j) && isChosen[j] != 0; ++p) {
        const int k = upper.index[p];
        if (isChosen[k] != 0) isChosen[degree[k] <= degree[j] ? j : k] = 0;
      }
    }
    if (std::count(isChosen.begin(), isChosen.end(), 1) < worthIt * n) return {};
    return isChosen;
  }

  ExactElimination(const FormedNormal<Scalar>& normal, const std::vector<char>& isChosen,
                   const Monitor& monitor)
      : scale_(normal.scale), coupling_(sizeOf(isChosen)) {
    this->diagonal = normal.diagonal;
    this->placeOf.assign(isChosen.size(), -1);
    for (int j = 0; j < sizeOf(isChosen); ++j) {
      if (isChosen[j] != 0) continue;
      this->placeOf[j] = sizeOf(others_);
      others_.push_back(j);
    }
    rest_ = std::make_shared<GaussSeidel<Scalar>>(schurComplement(normal.upper, monitor));
    this->length = sizeOf(others_);
    this->work = rest_->work;
  }

  PerLane<LanePair<Scalar>> multiply(ProductSpace<LanePair<Scalar>>& space) const override {
    return rest_->multiply(space);
  }
  PerLane<Lanes<Scalar>> multiply(ProductSpace<Lanes<Scalar>>& space) const override {
    return rest_->multiply(space);
  }

  void applyRoot(Vector<Scalar>& x) const override {
    Vector<Scalar> own(others_.size());
    for (int k = 0; k < own.size(); ++k) own[k] = x[others_[k]];
    rest_->applyRoot(own);
    for (int k = 0; k < own.size(); ++k) {
      // A column that the eliminated ones cancel is a null vector, which a probe must keep.
      if (rest_->diagonal[k] > 0) x[others_[k]] = own[k];
      coupling_.addTo(x.data(), k, -x[others_[k]]);
    }
    for (int j = 0; j < x.size(); ++j) x[j] *= scale_[j];
  }

  void applyAdjointRoot(Vector<Scalar>& x) const override {
    for (int j = 0; j < x.size(); ++j) x[j] *= scale_[j];
    Vector<Scalar> own(others_.size());
    for (int k = 0; k < own.size(); ++k) own[k] = x[others_[k]] - coupling_.dot(k, x.data());
    rest_->applyAdjointRoot(own);
    for (int k = 0; k < own.size(); ++k) x[others_[k]] = own[k];
  }

 private:
  /// It also sets Wᴴ.
  std::shared_ptr<const FormedNormal<Scalar>> schurComplement(const Compressed<Scalar>& upper,
                                                              const Monitor& monitor) {
    constexpr double perProduct = 3;  // a scattered addition
    constexpr int columnsBetweenPolls = 4096;
    const std::vector<int>& place = this->placeOf;
    setCoupling(upper);
    const Compressed<Scalar> w = coupling_.adjoint();
    auto rest = std::make_shared<FormedNormal<Scalar>>(sizeOf(others_));
    Buffer<int> found(others_.size(), -1);
    double products = 0;
    for (int k = 0; k < sizeOf(others_); ++k) {
      if (k % columnsBetweenPolls == 0)
        monitor.poll("analyze", perProduct * std::exchange(products, 0));
      for (const auto [j, x] : upper.entriesOf(others_[k])) {
        if (place[j] >= 0) rest->add(found, place[j], x);
      }
      Real square = 1;
      for (const auto [j, x] : coupling_.entriesOf(k)) {
        square -= abs2(x);
        int p = w.begin(j);
        for (; w.index[p] < k; ++p) rest->add(found, w.index[p], -w.value[p] * x);
        products += 1 + p - w.begin(j);
      }
      const Real rounding = epsilon<Real> * static_cast<Real>(16 + coupling_.length(k));
      rest->closeColumn(square > rounding ? square : 0);
    }
    return rest;
  }

  void setCoupling(const Compressed<Scalar>& upper) {
    const std::vector<int>& place = this->placeOf;
    Compressed<Scalar> later(sizeOf(others_));  // the columns of W that `upper` holds
    for (int j = 0; j < upper.cols(); ++j) {
      for (int p = upper.begin(j); place[j] < 0 && p < upper.end(j); ++p)
        later.push(place[upper.index[p]], upper.value[p]);
      later.closeColumn();
    }
    later = later.adjoint();
    coupling_.reserve(others_.size(), upper.entries());
    for (int k = 0; k < sizeOf(others_); ++k) {
      for (int p = upper.begin(others_[k]); p < upper.end(others_[k]); ++p) {
        if (place[upper.index[p]] < 0) coupling_.push(upper.index[p], upper.value[p]);
      }
      coupling_.appendColumn(later, k);
    }
  }

  Vector<Real> scale_;
  std::vector<int> others_;      // the unknowns that stay
  Compressed<Scalar> coupling_;  // Wᴴ, with a row for every unknown
  std::shared_ptr<const GaussSeidel<Scalar>> rest_;
};

}  // namespace basisprec::detail
