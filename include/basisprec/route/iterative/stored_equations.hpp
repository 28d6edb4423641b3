// The Equations of a matrix with entries, and the choice of their preconditioners.
#pragma once

#include "basisprec/core/wide_rows.hpp"
#include "basisprec/iterative/gauss_seidel.hpp"
#include "basisprec/iterative/graph_operator.hpp"
#include "basisprec/iterative/row_product.hpp"
#include "basisprec/route/iterative/equations.hpp"

namespace basisprec::detail {

template <class Scalar>
class StoredEquations final : public Equations<Scalar> {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  StoredEquations(SharedMatrix<Scalar> matrix, SharedMatrix<Scalar> adjoint)
      : matrix_(std::move(matrix)), adjoint_(std::move(adjoint)) {}

  int unknowns(Lines side) const override { return columnsOf(side)->cols(); }
  double productWork() const override { return 1.0 * matrix_->entries() + matrix_->rows; }
  Parts parts() const override { return findParts(*adjoint_); }
  const Compressed<Scalar>* entries(Lines side) const override { return columnsOf(side).get(); }

  Vec times(Lines side, const Vec& x) const override { return multiplyAdjoint(*rowsOf(side), x); }

  WideResidual<Scalar> residual(Lines side, const Vec& c,
                                const WideVector<Scalar>& x) const override {
    const Compressed<Scalar>& rows = *rowsOf(side);
    WideResidual<Scalar> found{{}, Vector<Real>(rows.cols()), Vector<Real>(rows.cols())};
    found.value.high.resize(rows.cols());
    found.value.low.resize(rows.cols());
    for (int i = 0; i < rows.cols(); ++i) {
      const RowResidual<Scalar> row(rows.entriesOf(i), c.size() > 0 ? c[i] : Scalar(0), x);
      found.value.high[i] = row.value.value();
      found.value.low[i] = row.value.remainder();
      found.terms[i] = row.terms;
      found.largestEntry[i] = row.largestEntry;
    }
    return found;
  }

  RankTolerance<Scalar> tolerance(Real given, const Monitor& monitor) const override {
    const Compressed<Scalar>& w = matrix_->rows < matrix_->cols() ? *matrix_ : *adjoint_;
    return {w, given, Random().probeVector<Scalar>(w.rows), monitor};
  }

  Preconditioners<Scalar> precondition(Lines side, const Vector<Real>& d,
                                       const Monitor& monitor) const override {
    // Gauss-Seidel needs under half the iterations, and so may have twice the entries.
    constexpr double growth = 2;
    Ingredients from{columnsOf(side), rowsOf(side), d, nullptr, nullptr};
    if (FormedNormal<Scalar>::isAffordable(*from.columns, *from.rows, growth)) {
      from.formed = std::make_shared<FormedNormal<Scalar>>(*from.columns, *from.rows, d, monitor);
      from.first = std::make_shared<GaussSeidel<Scalar>>(from.formed);
    } else {
      from.first = std::make_shared<ScaledColumns<Scalar, RowProduct<Scalar>>>(
          RowProduct<Scalar>(from.rows, d), squaredRowNorms(*from.rows, d));
    }
    return {from.first, [from] { return graphUpgrade(from); }};
  }

 private:
  struct Ingredients {
    SharedMatrix<Scalar> columns;
    SharedMatrix<Scalar> rows;
    Vector<Real> d;
    std::shared_ptr<const FormedNormal<Scalar>> formed;  // may be null
    SharedOperator<Scalar> first;
  };

  const SharedMatrix<Scalar>& columnsOf(Lines side) const {
    return side == Lines::Columns ? matrix_ : adjoint_;
  }
  const SharedMatrix<Scalar>& rowsOf(Lines side) const { return columnsOf(otherSide(side)); }

  /// An approximate Cholesky factor, if all but a few columns are vertices of a graph.
  static Upgrade<Scalar> graphUpgrade(const Ingredients& from) {
    constexpr int mostOutside = 32;    // each is left to a few iterations of its own
    constexpr double perEdge = 300;    // from profiles: 100 on plane meshes, 600 on expanders
    constexpr double iterations = 55;  // for twelve digits
    constexpr double perIteration = 2.5;  // over a plain product
    std::vector<char> isVertex = graphColumns(*from.columns);
    const auto outside = std::count(isVertex.begin(), isVertex.end(), 0);
    if (outside > mostOutside || 2 * outside >= sizeOf(isVertex)) return {};
    const double edges = std::min(
        from.rows->cols(), from.formed ? from.formed->upper.entries() : from.rows->cols());
    return {perEdge * edges, iterations * perIteration * from.first->work,
            [from, isVertex = std::move(isVertex)](const Monitor& monitor) {
              return graphOperator(from, isVertex, monitor);
            }};
  }

  static SharedOperator<Scalar> graphOperator(const Ingredients& from,
                                              const std::vector<char>& isVertex,
                                              const Monitor& monitor) {
    // The rows take each difference before its weight, which keeps digits that M has lost.
    constexpr int worthLosing = 2;
    const Vector<Real>& diagonal = from.first->diagonal;
    GraphFactor<Scalar> factor =
        GraphElimination<Scalar>(*from.rows, from.d, isVertex, diagonal).run(monitor);
    const auto byRows = std::make_shared<const RowProduct<Scalar>>(from.rows, from.d);
    if (from.formed && worthLosing * from.formed->work() < byRows->work())
      return std::make_shared<GraphOperator<Scalar, FormedNormal<Scalar>>>(
          from.formed, std::move(factor), diagonal);
    return std::make_shared<GraphOperator<Scalar, RowProduct<Scalar>>>(byRows, std::move(factor),
                                                                       diagonal);
  }

  SharedMatrix<Scalar> matrix_;
  SharedMatrix<Scalar> adjoint_;
};

}  // namespace basisprec::detail
