// What a factorizer is asked for and what it returns.
#pragma once

#include "basisprec/core/compressed.hpp"
#include "basisprec/core/control.hpp"

namespace basisprec::detail {

template <class Real>
struct LuOptions {
  /// A pivot is at least this fraction of the largest entry of its column. The default is the
  /// customary compromise: more gives fill, and less lets the entries grow.
  Real columnThreshold = Real(0.1);
  /// If positive, a weighted pivot is also about this fraction of the largest weighted entry of its
  /// row (threshold rook pivoting), which selects columns of large volume from a wide matrix.
  Real rowThreshold = 0;
  /// One positive weight a column, for rowThreshold; empty means 1.
  std::vector<Real> weight;
  /// A column is dependent once what is left of it is at most the larger of absoluteDrop and
  /// relativeDrop times its largest original entry.
  Real absoluteDrop = 0;
  Real relativeDrop = epsilon<Real>;

  bool selectsColumns() const { return rowThreshold > 0; }
  Real weightOf(int j) const { return weight.empty() ? Real(1) : weight[j]; }
  Real dropLevel(Real columnMax) const { return std::max(absoluteDrop, relativeDrop * columnMax); }
};

/// B(row, column) = (I + lower)(diag(pivot) + upper), with both triangles indexed by pivot step.
/// B consists of independent columns of the input and of a unit column for each row that found
/// no pivot; those steps come first and have column -1.
template <class Scalar>
struct Factors {
  std::vector<int> row;
  std::vector<int> column;
  std::vector<Scalar> pivot;
  Compressed<Scalar> lower;
  Compressed<Scalar> upper;
  int bumpSize = 0;   ///< Pivots that were not singletons.
  int denseSize = 0;  ///< Those among them that the dense kernel took.
  double work = 0;    ///< Cost, in units of one entry of a sparse solve.
};

/// Pivots in the order found, under the input's row and column names.
template <class Scalar>
struct Elimination {
  std::vector<int> row;
  std::vector<int> column;
  std::vector<Scalar> pivot;
  int singletons = 0;
  Compressed<Scalar> multipliers;  ///< One column of L for each sparse step after the singletons.
  Compressed<Scalar> pivotRows;    ///< One row of U for each of those steps.
  /// The last steps, in place: L below and U above the diagonal of the leading square.
  DenseMatrix<Scalar> dense;
  int denseSteps = 0;
  double work = 0;

  int steps() const { return sizeOf(row); }
  void record(int i, int j, Scalar value) {
    row.push_back(i);
    column.push_back(j);
    pivot.push_back(value);
  }
};

template <class Scalar>
using FactorizeFunction = Factors<Scalar> (*)(const Compressed<Scalar>&,
                                              const LuOptions<RealOf<Scalar>>&, const Monitor&);

}  // namespace basisprec::detail
