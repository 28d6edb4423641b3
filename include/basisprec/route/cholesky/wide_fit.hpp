// Least squares on a factor of AAᴴ: what the solves of route/cholesky/least_norm.hpp need, and the
// way between the numbering of the problem and that of the factor.
#pragma once

#include "basisprec/route/cholesky/least_norm.hpp"
#include "basisprec/route/cholesky/weighted_factor.hpp"

namespace basisprec::detail {

/// Each call gets the same basis, which is that of Aᴴ.
template <class Scalar>
class WideFit {
 public:
  using Real = RealOf<Scalar>;

  /// The work that depends on the values alone. It factorizes again if the columns have different
  /// scales. Returns false if that fails, or if the dependent rows are too much work.
  bool assign(const Problem<Scalar>& problem, ColumnBasis<Scalar>& basis, const Monitor& monitor) {
    const NormalMatrix<Scalar>& matrix = basis.inverse.matrix();
    const Compressed<Scalar>& columns = matrix.rows();
    rowParts_ = findParts(columns);
    columnParts_ = {std::vector<int>(columns.cols(), 0), rowParts_.count};
    columnScale_ = matrix.byOwnRow(problem.scaling().column);
    largestEntry_.setZero(columns.rows);
    Vector<Real> v = Vector<Real>::Zero(columns.cols());
    for (int j = 0; j < columns.cols(); ++j) {
      if (columns.length(j) == 0) continue;
      columnParts_.ofUnknown[j] = rowParts_.ofUnknown[columns.index[columns.begin(j)]];
      v[j] = 1 / columnScale_[j];
      for (const auto [i, entry] : columns.entriesOf(j))
        largestEntry_[i] = std::max(largestEntry_[i], roughAbs(entry));
    }
    const WeightRange<Real> range(v);
    if (range.hasExact || !isFinite(abs2(range.spread() / epsilon<Real>))) return false;
    factor_ = WeightedFactor<Scalar>(basis);
    return cokernel_.find(basis, rowParts_, monitor) && factor_.assign(basis, v, monitor);
  }

  /// Returns false if it cannot vouch for solves under the problem's weights.
  bool weigh(const Problem<Scalar>& problem, const ColumnBasis<Scalar>& basis,
             const Monitor& monitor) {
    const Vector<Real> d = problem.scaledWeights();
    weights_.resize(d.size());
    for (int k = 0; k < d.size(); ++k) weights_[k] = d[basis.inverse.matrix().columnOfStep()[k]];
    return cokernel_.weigh(basis.inverse, rowParts_, weights_, monitor);
  }

  /// For one task with Value a scalar, or for several with lanes. It has no use for a guess.
  template <class Value>
  std::vector<Solved<Scalar>> solve(const ColumnBasis<Scalar>& basis,
                                    const SolveTask<Scalar>* tasks, int count,
                                    const StoppingRule<Real>& rule, Index& iterations,
                                    const Monitor& monitor) const {
    const NormalMatrix<Scalar>& matrix = basis.inverse.matrix();
    Buffer<Value> c(matrix.unknowns(), Value(Scalar(0)));
    for (int k = 0; k < sizeOf(c); ++k) {
      for (int lane = 0; lane < count; ++lane)
        laneOf(c[k], lane) = tasks[lane].c[matrix.columnOfStep()[k]];
    }
    return LeastNormRefinement<Scalar, Value>({basis.inverse, factor_.heavy(), cokernel_, rowParts_,
                                               columnParts_, columnScale_, weights_, largestEntry_},
                                              std::move(c), count)
        .run(rule, isLoose(rule), tasks->maxIterations, iterations, monitor);
  }

 private:
  WeightedFactor<Scalar> factor_;
  Cokernel<Scalar> cokernel_;
  Parts rowParts_;
  Parts columnParts_;
  Vector<Real> columnScale_;  // like the others in the factor's order
  Vector<Real> weights_;
  Vector<Real> largestEntry_;  // by row
};

}  // namespace basisprec::detail
