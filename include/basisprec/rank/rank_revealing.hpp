// The numerical rank of a matrix, a nonsingular block A11 of that order, and sparse null spaces.
//
//   Eigen::SparseMatrix<double> a = ...;
//   basisprec::RankRevealing<Eigen::SparseMatrix<double>> rr(a);
//   if (rr.info() == Eigen::Success && rr.report().clearGap) use(rr.rank(), rr.kernel());
//
// Only a time limit or a cancellation keeps it from an answer. rank/cut.hpp has the method.
#pragma once

#include "basisprec/rank/dense_tableau.hpp"
#include "basisprec/rank/revealed_matrix.hpp"

namespace basisprec {

/// Rank, independent rows and columns, and null spaces of a sparse or dense matrix of any shape.
/// It copies the matrix. One object serves one thread at a time.
template <class MatrixType, class Factorizer = MarkowitzFactorizer>
class RankRevealing {
 public:
  using Scalar = typename MatrixType::Scalar;  ///< The matrix's scalar.

  /// One term of a linear dependency.
  struct Term {
    Index index;         ///< An independent row or column.
    Scalar coefficient;  ///< Its multiple.
  };

  /// An object that waits for compute().
  explicit RankRevealing(RankOptions options = {}) : options_(std::move(options)) {}

  /// Calls compute().
  template <class Derived>
  explicit RankRevealing(const Eigen::EigenBase<Derived>& a, RankOptions options = {})
      : options_(std::move(options)) {
    compute(a);
  }

  /// The options of the next compute().
  RankOptions& options() { return options_; }

  /// Sets RankOptions::tolerance for the next compute().
  RankRevealing& setTolerance(double tolerance) {
    detail::require(detail::isAtLeast(tolerance, 0), "the tolerance must not be negative");
    options_.tolerance = tolerance;
    return *this;
  }

  /// Finds the rank of any Eigen matrix or expression with this scalar.
  template <class Derived>
  RankRevealing& compute(const Eigen::EigenBase<Derived>& a) {
    detail::require(!detail::isNan(options_.tolerance), "the tolerance is NaN");
    const detail::Monitor monitor(options_);
    computed_ = false;
    matrix_.load(detail::compress<Scalar>(a), options_.equilibrate,
                 Factorizer::template factorize<Scalar>);
    matrix_.report.status = detail::interruptible([&] {
      matrix_.reveal(options_, start, monitor);
      return matrix_.report.status;
    });
    matrix_.report.seconds = monitor.seconds();
    computed_ = true;
    return *this;
  }

  Index rows() const { return matrix_.rows(); }  ///< Rows of the matrix.
  Index cols() const { return matrix_.cols(); }  ///< Columns of the matrix.

  /// The outcome of compute(), with the singular values beside the cut.
  const RankReport& report() const {
    detail::require(computed_, "compute() has not been called");
    return matrix_.report;
  }

  /// Eigen::Success if the rank was found.
  Eigen::ComputationInfo info() const { return detail::toInfo(report().status); }

  /// The numerical rank. Like all that follows, it throws if compute() was interrupted.
  Index rank() const {
    detail::require(!detail::isInterruption(report().status), "compute() was interrupted");
    return matrix_.report.rank;
  }

  /// Rows of A11, ascending.
  std::vector<Index> independentRows() const { return lines(true, true); }
  /// Columns of A11, ascending.
  std::vector<Index> independentColumns() const { return lines(false, true); }
  /// The other rows.
  std::vector<Index> dependentRows() const { return lines(true, false); }
  /// The other columns.
  std::vector<Index> dependentColumns() const { return lines(false, false); }

  /// K with A K ≈ 0. Column k has a 1 in row dependentColumns()[k], and its other entries in the
  /// independent columns. If a time limit or cancellation stops it, it throws InterruptedError.
  Eigen::SparseMatrix<Scalar> kernel() const { return nullSpace(false); }

  /// K with Kᴴ A ≈ 0, laid out like kernel() over the dependent rows.
  Eigen::SparseMatrix<Scalar> cokernel() const { return nullSpace(true); }

  /// Row i as a sum of multiples of independent rows, by ascending index.
  std::vector<Term> rowDependency(Index i) const { return dependency(true, i); }

  /// Column j as a sum of multiples of independent columns, by ascending index.
  std::vector<Term> columnDependency(Index j) const { return dependency(false, j); }

 private:
  using Real = RealOf<Scalar>;

  static void start(detail::BasisCore<Scalar>& basis, Real tolerance,
                    const detail::Monitor& monitor) {
    if constexpr (std::is_same_v<typename MatrixType::StorageKind, Eigen::Sparse>) {
      detail::startByCrash(basis, tolerance, monitor);
    } else {
      basis.assign(detail::denseTableauBasis(basis.matrix(), tolerance, monitor), monitor);
    }
  }

  /// Whether the rows (or columns) of A are the structural variables, or else the rows of W.
  bool areVariables(bool ofRows) const { return ofRows == matrix_.adjoint; }

  bool isIndependent(bool ofRows, int line) const {
    return areVariables(ofRows) ? matrix_.basis.isBasic(line)
                                : !matrix_.basis.isBasic(matrix_.basis.structurals() + line);
  }

  std::vector<Index> lines(bool ofRows, bool independent) const {
    const Index size = ofRows ? rows() : cols();
    std::vector<Index> found;
    found.reserve(independent ? rank() : size - rank());
    for (int line = 0; line < size; ++line) {
      if (isIndependent(ofRows, line) == independent) found.push_back(line);
    }
    return found;
  }

  std::vector<Term> dependency(bool ofRows, Index index) const {
    rank();
    detail::requireIndex(index, ofRows ? rows() : cols(), ofRows ? "row" : "column");
    const int line = static_cast<int>(index);
    if (isIndependent(ofRows, line)) return {{index, Scalar(1)}};
    detail::BasisCore<Scalar>& basis = matrix_.basis;
    const bool variables = areVariables(ofRows);
    const auto& x = variables ? basis.tableauColumn(line)
                              : basis.inverseRow(basis.position(basis.structurals() + line));
    const Vector<Real>& scale = ofRows ? matrix_.scaling.row : matrix_.scaling.column;
    const Real noise = 16 * detail::epsilon<Real> * x.maxAbs();
    std::vector<Term> terms;
    for (const int k : x.pattern) {
      const int other = variables ? basis.basic()[k] : k;
      if (other == line || other >= scale.size() || std::abs(x[k]) <= noise) continue;
      const Scalar coefficient = (variables ? x[k] : -x[k]) * (scale[other] / scale[line]);
      terms.push_back({other, matrix_.adjoint ? detail::conj(coefficient) : coefficient});
    }
    std::sort(terms.begin(), terms.end(),
              [](const Term& a, const Term& b) { return a.index < b.index; });
    return terms;
  }

  Eigen::SparseMatrix<Scalar> nullSpace(bool ofRows) const {
    const detail::Monitor monitor(options_);
    detail::Compressed<Scalar> space(static_cast<int>(ofRows ? rows() : cols()));
    const Status status = detail::interruptible([&] {
      for (const Index line : lines(ofRows, false)) {
        monitor.poll("null space");
        std::vector<Term> terms = dependency(ofRows, line);
        terms.insert(std::partition_point(terms.begin(), terms.end(),
                                          [&](const Term& term) { return term.index < line; }),
                     {line, Scalar(-1)});
        for (const Term& term : terms)
          space.push(static_cast<int>(term.index),
                     -(ofRows ? detail::conj(term.coefficient) : term.coefficient));
        space.closeColumn();
      }
      return Status::Success;
    });
    if (status != Status::Success) throw InterruptedError(status);
    return detail::eigenView(space);
  }

  RankOptions options_;
  mutable detail::RevealedMatrix<Scalar> matrix_;
  bool computed_ = false;
};

}  // namespace basisprec
