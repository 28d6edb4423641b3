// Orthogonal bases and singular values of dense blocks with few columns.
//
// Unlike Householder reflections, these methods never mix two columns that share no row. The
// independent parts of a problem therefore stay exactly apart, whatever their scales.
#pragma once

#include <numeric>

#include "basisprec/core/block_kernels.hpp"
#include "basisprec/core/control.hpp"
#include "basisprec/core/dense_product.hpp"
#include "basisprec/core/sorting.hpp"

namespace basisprec::detail {

template <class Scalar>
DenseMatrix<Scalar> selectColumns(const DenseMatrix<Scalar>& a, const std::vector<int>& columns) {
  DenseMatrix<Scalar> chosen(a.rows(), sizeOf(columns));
  for (int k = 0; k < sizeOf(columns); ++k) chosen.col(k) = a.col(columns[k]);
  return chosen;
}

/// C += factor A B, on several threads where that pays.
template <class Scalar>
void addTimes(Scalar* c, Index stride, Scalar factor, const ColumnsOf<Scalar>& a,
              const ColumnsOf<Scalar>& b) {
  // Milliseconds of work; less does not repay a second thread.
  constexpr double flopsForThreads = 1e8;
  const bool isSmall = static_cast<double>(a.size()) * b.cols() < flopsForThreads;
  addProduct(c, stride, factor, a, b, isSmall ? Threads::One : Threads::Any);
}

/// A B.
template <class Scalar>
DenseMatrix<Scalar> times(const ColumnsOf<Scalar>& a, const ColumnsOf<Scalar>& b) {
  DenseMatrix<Scalar> product = DenseMatrix<Scalar>::Zero(a.rows(), b.cols());
  addTimes(product.data(), a.rows(), Scalar(1), a, b);
  return product;
}

/// Aᴴ B, for a B that is no wider than A.
template <class Scalar>
DenseMatrix<Scalar> adjointTimes(const ColumnsOf<Scalar>& a, const ColumnsOf<Scalar>& b) {
  return adjointOf(columnsOf(times(columnsOf(adjointOf(b)), a)));
}

/// x -= Q Qᴴ x for the first `count` columns of Q, for scalars or lanes.
template <class Scalar, class Value>
void removeSpan(BlockView<Scalar> q, int rows, int count, Value* x) {
  std::vector<Value> shares(count, Value(Scalar(0)));
  subtractAdjointProduct(q, rows, count, x, shares.data());
  for (Value& share : shares) share = -share;
  subtractProduct(q, rows, count, shares.data(), x);
}

template <class Scalar, class Value>
void removeSpan(const DenseMatrix<Scalar>& q, Value* x) {
  removeSpan(viewOf(q), static_cast<int>(q.rows()), static_cast<int>(q.cols()), x);
}

/// Gram-Schmidt in blocks, repeated where it cancels. A column that depends on the earlier ones to
/// within rounding becomes zero; the result says whether none did. The first `done` columns are
/// orthonormal already.
template <class Scalar>
bool orthonormalize(DenseMatrix<Scalar>& x, const Monitor& monitor, int done = 0) {
  using Real = RealOf<Scalar>;
  constexpr int blockWidth = 48;  // wider speeds up the products, but leaves more to single columns
  constexpr int rounds = 3;       // two are enough unless the first leaves only rounding errors
  // A column that keeps this share loses only two bits of orthogonality.
  constexpr Real littleCancellation = Real(0.25);
  const auto rows = static_cast<int>(x.rows());
  const auto normalize = [&](int j) {
    const Real norm = safeNorm<Scalar>(x.col(j));
    x.col(j) *= norm >= std::numeric_limits<Real>::min() ? 1 / norm : 0;
    return norm;
  };
  bool independent = true;
  for (int first = done; first < x.cols(); first += blockWidth) {
    const int width = std::min(blockWidth, static_cast<int>(x.cols()) - first);
    for (int j = first; j < first + width; ++j) normalize(j);
    for (int round = 1, cancelled = 1; round <= rounds && cancelled > 0; ++round) {
      monitor.poll("orthogonalize");
      if (first > 0) {
        const DenseMatrix<Scalar> shares =
            adjointTimes(columnsOf(x, 0, first), columnsOf(x, first, width));
        addTimes(x.col(first).data(), rows, Scalar(-1), columnsOf(x, 0, first), columnsOf(shares));
      }
      cancelled = 0;
      for (int j = first; j < first + width; ++j) {
        removeSpan(viewOf(x).from(0, first), rows, j - first, x.col(j).data());
        if (normalize(j) >= littleCancellation) continue;
        ++cancelled;
        if (round < rounds) continue;
        x.col(j).setZero();
        independent = false;
      }
    }
  }
  return independent;
}

/// Left singular vectors, by descending singular value.
template <class Scalar>
struct SingularVectors {
  DenseMatrix<Scalar> vectors;
  Vector<RealOf<Scalar>> values;

  Index countAbove(RealOf<Scalar> level) const {
    return std::count_if(values.begin(), values.end(), [&](auto x) { return x > level; });
  }
};

/// Rotates pairs of columns until all are orthogonal (one-sided Jacobi). Zero values are left out.
template <class Scalar>
SingularVectors<Scalar> singularVectors(DenseMatrix<Scalar> a, const Monitor& monitor) {
  using Real = RealOf<Scalar>;
  constexpr int maxPasses = 30;  // convergence is quadratic, and takes about five
  // A cosine safely above the rounding of a long dot product.
  const Real orthogonal = forPrecision<Real>(2e-12);
  Vector<Real> squares(a.cols());
  for (int pass = 0, rotations = 1; pass < maxPasses && rotations > 0; ++pass) {
    rotations = 0;
    for (Index j = 0; j < a.cols(); ++j) squares[j] = a.col(j).squaredNorm();
    for (Index j = 0; j < a.cols(); ++j) {
      monitor.poll("orthogonalize");
      for (Index k = j + 1; k < a.cols(); ++k) {
        const Scalar overlap = a.col(j).dot(a.col(k));
        const Real size = std::abs(overlap);
        if (!(size > orthogonal * std::sqrt(squares[j]) * std::sqrt(squares[k]))) continue;
        const Real half = (squares[k] - squares[j]) / 2;
        const Real tangent = std::copysign(size / (std::abs(half) + std::hypot(half, size)), half);
        const Real cosine = 1 / std::sqrt(1 + tangent * tangent);
        const Scalar sine = overlap / size * (tangent * cosine);
        Scalar* EIGEN_RESTRICT u = a.col(j).data();
        Scalar* EIGEN_RESTRICT v = a.col(k).data();
        for (Index i = 0, rows = a.rows(); i < rows; ++i)
          v[i] = cosine * v[i] + sine * std::exchange(u[i], cosine * u[i] - conj(sine) * v[i]);
        squares[j] = std::abs(squares[j] - tangent * size);
        squares[k] = std::abs(squares[k] + tangent * size);
        ++rotations;
      }
    }
  }
  std::vector<int> order;
  for (int j = 0; j < a.cols(); ++j) {
    squares[j] = a.col(j).squaredNorm();
    if (squares[j] > std::numeric_limits<Real>::min()) order.push_back(j);
  }
  sortByKey(order, [&](int j) { return -squares[j]; });
  SingularVectors<Scalar> result{DenseMatrix<Scalar>(a.rows(), sizeOf(order)),
                                 Vector<Real>(sizeOf(order))};
  for (int k = 0; k < sizeOf(order); ++k) {
    result.values[k] = std::sqrt(squares[order[k]]);
    result.vectors.col(k) = a.col(order[k]) * (1 / result.values[k]);
  }
  return result;
}

/// C with C Cᴴ = G but for a rest whose trace is at most `rest`, by Cholesky's method on the
/// largest diagonal entry that is left. G is Hermitian and positive semidefinite.
template <class Scalar>
DenseMatrix<Scalar> lowRankRoot(const DenseMatrix<Scalar>& g, RealOf<Scalar> rest) {
  using Real = RealOf<Scalar>;
  const auto size = static_cast<int>(g.rows());
  DenseMatrix<Scalar> root(size, size);
  Vector<Real> left(size);
  for (int i = 0; i < size; ++i) left[i] = Eigen::numext::real(g(i, i));
  Vector<Scalar> row(size);
  int rank = 0;
  for (; rank < size && left.sum() > rest; ++rank) {
    const Index pivot = std::max_element(left.data(), left.data() + size) - left.data();
    for (int k = 0; k < rank; ++k) row[k] = conj(root(pivot, k));
    root.col(rank) = g.col(pivot);
    subtractProduct(viewOf(root), size, rank, row.data(), root.col(rank).data());
    root.col(rank) *= 1 / std::sqrt(left[pivot]);
    left[pivot] = 0;
    for (int i = 0; i < size; ++i) left[i] = std::max(Real(0), left[i] - abs2(root(i, rank)));
  }
  return copyColumns(root, 0, rank);
}

/// Combines the columns of x until each has a 1 in a row of its own, where the others are zero, and
/// returns those rows. It pivots on large entries, so the others stay of moderate size. It stops at
/// a column that depends on the earlier ones.
template <class Scalar>
std::vector<int> toEchelonForm(DenseMatrix<Scalar>& x, const Monitor& monitor) {
  const auto rows = static_cast<int>(x.rows());
  std::vector<int> pivots;
  Vector<Scalar> shares(x.cols());
  for (int j = 0; j < x.cols(); ++j) {
    monitor.poll("orthogonalize");
    for (int k = 0; k < j; ++k) {
      shares[k] = x(pivots[k], j);
      for (int l = 0; l < k; ++l) shares[k] -= x(pivots[k], l) * shares[l];
    }
    Scalar* column = x.col(j).data();
    subtractProduct(viewOf(x), rows, j, shares.data(), column);
    for (const int i : pivots) column[i] = 0;
    const Scalar* largest = std::max_element(
        column, column + rows, [](Scalar a, Scalar b) { return roughAbs(a) < roughAbs(b); });
    if (!(roughAbs(*largest) > std::numeric_limits<RealOf<Scalar>>::min())) break;
    pivots.push_back(static_cast<int>(largest - column));
    x.col(j) *= Scalar(1) / *largest;
    column[pivots.back()] = 1;
  }
  for (int j = sizeOf(pivots) - 2; j >= 0; --j) {
    monitor.poll("orthogonalize");
    for (int k = j + 1; k < sizeOf(pivots); ++k) shares[k] = x(pivots[k], j);
    subtractProduct(viewOf(x).from(0, j + 1), rows, sizeOf(pivots) - j - 1, &shares[j + 1],
                    x.col(j).data());
  }
  return pivots;
}

}  // namespace basisprec::detail
