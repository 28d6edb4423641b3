// Seeded test matrices, and dense references that share no code with the library.
#pragma once

#include <Eigen/SparseCore>
#include <basisprec/core/control.hpp>
#include <basisprec/core/eigen_input.hpp>
#include <basisprec/core/random.hpp>
#include <string>

#include "support/catch.hpp"

namespace test {

using basisprec::DenseMatrix;
using basisprec::Index;
using basisprec::RealOf;
using basisprec::Status;
using basisprec::Vector;
using basisprec::detail::Random;
using Complex = std::complex<double>;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using Sparse = Eigen::SparseMatrix<double>;

inline int below(Random& random, Index bound) {
  return static_cast<int>(random.next() % bound);
}

template <class Scalar = double>
DenseMatrix<Scalar> randomDense(Random& random, Index rows, Index cols, double density = 1) {
  const auto draw = [&] { return static_cast<RealOf<Scalar>>(2 * random.uniform() - 1); };
  DenseMatrix<Scalar> a = DenseMatrix<Scalar>::Zero(rows, cols);
  for (Index k = 0; k < a.size(); ++k) {
    if (random.uniform() >= density) continue;
    a(k) = draw();
    if constexpr (Eigen::NumTraits<Scalar>::IsComplex) a(k).imag(draw());
  }
  return a;
}

/// A product of two sparse factors, each with a heavy diagonal, so the rank is exactly `rank`.
template <class Scalar = double>
DenseMatrix<Scalar> randomOfRank(Random& random, Index rows, Index cols, Index rank,
                                 double density = 0.1) {
  if (rank == 0) return DenseMatrix<Scalar>::Zero(rows, cols);
  DenseMatrix<Scalar> left = randomDense<Scalar>(random, rows, rank, density);
  DenseMatrix<Scalar> right = randomDense<Scalar>(random, rank, cols, density);
  for (Index k = 0; k < rank; ++k) left(rows - 1 - k, k) = right(k, k) = Scalar(3);
  return left.lazyProduct(right);
}

/// Entries spread over 10^±decades.
inline VectorXd randomWeights(Random& random, Index size, double decades) {
  VectorXd w(size);
  for (double& x : w) x = std::pow(10, decades * (2 * random.uniform() - 1));
  return w;
}

/// The edge-node incidence matrix of a square grid; its rank is side² - 1.
inline Sparse gridNetwork(int side) {
  std::vector<Eigen::Triplet<double>> entries;
  int edge = 0;
  for (int node = 0; node < side * side; ++node) {
    for (const int stride : {1, side}) {
      if (node / stride % side == side - 1) continue;
      entries.emplace_back(edge, node, -1);
      entries.emplace_back(edge++, node + stride, 1);
    }
  }
  Sparse a(edge, Index{side} * side);
  a.setFromTriplets(entries.begin(), entries.end());
  return a;
}

/// 1, year and year² for each unit, and a dummy for each year; three columns are dependent.
inline Sparse panelWithTrends(int units, int years, double firstYear) {
  std::vector<Eigen::Triplet<double>> entries;
  for (int row = 0; row < units * years; ++row) {
    for (int power = 0; power < 3; ++power)
      entries.emplace_back(row, power * units + row / years,
                           std::pow(firstYear + row % years, power));
    entries.emplace_back(row, 3 * units + row % years, 1);
  }
  Sparse a(Index{units} * years, 3 * units + years);
  a.setFromTriplets(entries.begin(), entries.end());
  return a;
}

/// A Gaussian blur. From a width of about 4 on, its singular values fall to zero without a gap.
inline Sparse gaussianBlur(int size, double width) {
  std::vector<Eigen::Triplet<double>> entries;
  const auto reach = static_cast<int>(6 * width);
  for (int i = 0; i < size; ++i) {
    for (int j = std::max(0, i - reach); j <= std::min(size - 1, i + reach); ++j)
      entries.emplace_back(i, j, std::exp(-std::pow((i - j) / width, 2)));
  }
  Sparse a(size, size);
  a.setFromTriplets(entries.begin(), entries.end());
  return a;
}

/// The rows of one matrix above those of another.
inline Sparse stackRows(const Sparse& top, const Sparse& bottom) {
  Eigen::SparseMatrix<double, Eigen::RowMajor> both(top.rows() + bottom.rows(), top.cols());
  both.topRows(top.rows()) = top;
  both.bottomRows(bottom.rows()) = bottom;
  return both;
}

/// A product of Householder reflections.
inline MatrixXd randomRotation(Random& random, Index size) {
  MatrixXd q = MatrixXd::Identity(size, size);
  for (Index k = 0; k < size; ++k) {
    const VectorXd v = randomDense(random, size, 1).normalized();
    q -= 2 * v * (v.transpose() * q).eval();
  }
  return q;
}

/// Ones on the diagonal and -1 above it (Peters and Wilkinson): σₘᵢₙ is of order 2^-size.
inline MatrixXd petersWilkinson(Index size) {
  MatrixXd a = MatrixXd::Constant(size, size, -1).triangularView<Eigen::Upper>();
  a.diagonal().setOnes();
  return a;
}

template <class Derived>
Eigen::MatrixXcd toComplex(const Eigen::MatrixBase<Derived>& a) {
  return a.unaryExpr([](const typename Derived::Scalar& x) {
    return Complex(static_cast<double>(Eigen::numext::real(x)),
                   static_cast<double>(Eigen::numext::imag(x)));
  });
}

// These are compiled once, in complex double precision, which covers the real case too.
VectorXd singularValues(const Eigen::MatrixXcd& a);
/// The pseudo-inverse of the best approximation of that rank, times b.
Eigen::MatrixXcd pseudoSolve(const Eigen::MatrixXcd& a, const Eigen::MatrixXcd& b, Index rank);
/// In long double.
VectorXd preciseSingularValues(const MatrixXd& a);
/// (Aᴴ W² A)⁺ by SVDs in long double, for weights that may be zero or infinite, and for an A whose
/// singular values are either zero or above 1e-10.
Eigen::MatrixXcd denseCovariance(const Eigen::MatrixXcd& a, const VectorXd& w, Index& freedom);
/// By the normal equations of the shorter side, in long double.
MatrixXd preciseDampedFit(const MatrixXd& a, const MatrixXd& b, double lambda);
MatrixXd denseSolve(const MatrixXd& a, const MatrixXd& b);

/// What the std::invalid_argument thrown by `call` says; empty if there was none.
template <class Call>
std::string refusal(const Call& call) {
  try {
    call();
  } catch (const std::invalid_argument& error) {
    return error.what();
  }
  return {};
}

inline bool mentions(const std::string& text, const std::string& part) {
  return text.find(part) != std::string::npos;
}

/// Cancels at the given poll.
inline auto cancelAt(int poll) {
  return [poll](const basisprec::Progress&) mutable { return --poll > 0; };
}

}  // namespace test
