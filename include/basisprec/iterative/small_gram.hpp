// The Gram matrix Eᴴ E of a matrix with few columns that are not empty, gathered row by row. A
// Cholesky factorization on the largest pivots splits those into independent and dependent ones.
#pragma once

#include "basisprec/core/compressed.hpp"
#include "basisprec/core/control.hpp"

namespace basisprec::detail {

template <class Scalar>
class SmallGram {
 public:
  using Real = RealOf<Scalar>;

  explicit SmallGram(int columns = 0) : placeOf_(columns, -1) {}

  /// The row is (column, entry), and its columns are overwritten. Returns false if too many columns
  /// have entries.
  EIGEN_ALWAYS_INLINE bool addRow(std::vector<std::pair<int, Scalar>>& row) {
    for (auto& [column, entry] : row) {
      if (placeOf_[column] < 0 && !addColumn(column)) return false;
      column = placeOf_[column];
    }
    for (auto a = row.begin(); a != row.end(); ++a) {
      Scalar* sums = &sums_(0, a->first);
      sums[a->first] += abs2(a->second);
      for (auto b = row.begin(); b != a; ++b) sums[b->first] += conj(b->second) * a->second;
    }
    return true;
  }

  /// Of factorize(), at most.
  double flops() const { return std::pow(sizeOf(columnOf_), 3); }

  /// With columns of unit length. More rows may follow, and another factorization.
  void factorize(const Monitor& monitor) {
    // The squared share of a column that must lie outside the span of the others. It is far above
    // the rounding of the sums, and so leaves the factor several digits.
    const Real independent = squareRootOfEps<Real>();
    const int size = sizeOf(columnOf_);
    scale_.resize(size);
    for (int k = 0; k < size; ++k) scale_[k] = 1 / std::sqrt(std::abs(sums_(k, k)));
    std::vector<Real> left(size, 1);
    root_.resize(size, size);
    kept_.clear();
    while (size > 0) {
      const int step = sizeOf(kept_);
      monitor.poll("search", 1.0 * size * step);
      const auto k = static_cast<int>(std::max_element(left.begin(), left.end()) - left.begin());
      if (!(left[k] > independent)) break;
      Scalar* column = &root_(0, step);
      for (int i = 0; i < size; ++i)
        column[i] = i == k ? Scalar(1) : (sums_(i, k) + conj(sums_(k, i))) * scale_[i] * scale_[k];
      for (int l = 0; l < step; ++l) root_.col(step) -= root_.col(l) * conj(root_(k, l));
      root_.col(step) *= 1 / std::sqrt(left[k]);
      for (int i = 0; i < size; ++i) left[i] -= abs2(column[i]);
      left[k] = -1;
      kept_.push_back(k);
    }
  }

  /// x = (Eᴴ E)⁻¹ x on the independent columns, and zero on the others.
  void solve(Vector<Scalar>& x) const {
    Vector<Scalar> y(sizeOf(kept_));
    for (int s = 0; s < y.size(); ++s) {
      y[s] = x[columnOf_[kept_[s]]] * scale_[kept_[s]];
      for (int l = 0; l < s; ++l) y[s] -= root_(kept_[s], l) * y[l];
      y[s] /= root_(kept_[s], s);
    }
    backward(y);
    x.setZero();
    for (int s = 0; s < y.size(); ++s) x[columnOf_[kept_[s]]] = y[s] * scale_[kept_[s]];
  }

  /// One for each column that is empty or dependent. Those columns are appended to `pivots`.
  Compressed<Scalar> nullVectors(std::vector<int>& pivots) const {
    std::vector<char> isKept(columnOf_.size(), 0);
    for (const int k : kept_) isKept[k] = 1;
    Compressed<Scalar> vectors(sizeOf(placeOf_));
    for (int column = 0; column < vectors.rows; ++column) {
      const int k = placeOf_[column];
      if (k >= 0 && isKept[k] != 0) continue;
      pivots.push_back(column);
      vectors.push(column, Scalar(1));
      if (k >= 0) pushFit(k, vectors);
      vectors.closeColumn();
    }
    return vectors;
  }

 private:
  EIGEN_DONT_INLINE bool addColumn(int column) {
    constexpr int mostColumns = 768;  // their factorization takes a tenth of a second
    constexpr int firstRoom = 12;
    const int size = sizeOf(columnOf_);
    if (size == mostColumns) return false;
    if (size == sums_.rows()) {
      const int room = std::max(firstRoom, 2 * size);
      DenseMatrix<Scalar> larger = DenseMatrix<Scalar>::Zero(room, room);
      for (int k = 0; k < size; ++k) std::copy_n(&sums_(0, k), size, &larger(0, k));
      sums_.swap(larger);
    }
    placeOf_[column] = size;
    columnOf_.push_back(column);
    return true;
  }

  void backward(Vector<Scalar>& y) const {
    for (int s = sizeOf(y) - 1; s >= 0; --s) {
      for (int l = s + 1; l < y.size(); ++l) y[s] -= conj(root_(kept_[l], s)) * y[l];
      y[s] /= root_(kept_[s], s);
    }
  }

  /// Minus the fit of a dependent column. Dummies depend on each other by whole numbers, so a
  /// multiple that is one but for rounding becomes one. That keeps their kernel sparse and exact.
  void pushFit(int k, Compressed<Scalar>& vectors) const {
    const Real rounding = forPrecision<Real>(1e-11);
    Vector<Scalar> y(sizeOf(kept_));
    for (int s = 0; s < y.size(); ++s) y[s] = conj(root_(k, s));
    backward(y);
    for (int s = 0; s < y.size(); ++s) {
      const Real unit = scale_[kept_[s]] / scale_[k];
      const Scalar whole(std::round(Eigen::numext::real(y[s]) * unit));
      const Scalar multiple = std::abs(y[s] - whole / unit) <= rounding ? whole : y[s] * unit;
      if (multiple != Scalar(0)) vectors.push(columnOf_[kept_[s]], -multiple);
    }
  }

  std::vector<int> placeOf_;   // of each column of E in the Gram matrix, or -1
  std::vector<int> columnOf_;  // its inverse
  DenseMatrix<Scalar> sums_;   // each pair of columns adds to one of its two entries
  Vector<Real> scale_;
  DenseMatrix<Scalar> root_;  // a column for each step
  std::vector<int> kept_;     // by step
};

}  // namespace basisprec::detail
