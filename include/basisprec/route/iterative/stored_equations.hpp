// The Equations of a matrix with entries, and the choice of their preconditioners.
#pragma once

#include "basisprec/core/wide_rows.hpp"
#include "basisprec/iterative/exact_elimination.hpp"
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

  Vec normalTimes(Lines side, const Vector<Real>& d, const Vec& x) const override {
    const Compressed<Scalar>& rows = *rowsOf(side);
    Vec y = Vec::Zero(rows.rows);
    for (int i = 0; i < rows.cols(); ++i)
      rows.addTo(y.data(), i, rows.dot(i, x.data()) * abs2(d[i]));
    return y;
  }

  /// It jumps about in the shorter vector, which misses the cache less often.
  Vec times(Lines side, const Vec& x) const override {
    return x.size() <= unknowns(otherSide(side)) ? multiplyAdjoint(*rowsOf(side), x)
                                                 : multiply(*columnsOf(side), x);
  }

  WideVector<Scalar> wideTimes(Lines side, const WideVector<Scalar>& x) const override {
    const Compressed<Scalar>& rows = *rowsOf(side);
    WideVector<Scalar> y(Vec(rows.cols()));
    for (int i = 0; i < rows.cols(); ++i) {
      const RowResidual<Scalar> row(rows.entriesOf(i), Scalar(0), x);
      y.high[i] = -row.value.value();
      y.low[i] = -row.value.remainder();
    }
    return y;
  }

  Vec residual(const Vec& c, const Vec& low, const WideVector<Scalar>& y,
               RowLedger<Real>& ledger) const override {
    Vec r(c.size());
    for (int i = 0; i < c.size(); ++i) {
      RowResidual<Scalar> row(entriesFor(y, i), c[i], y);
      if (low.size() > 0) row.value.add(low[i]);
      ledger.add(i, row, std::abs(r[i] = row.value.value()));
    }
    return r;
  }

  Vec gradient(const Vec& c, const WideVector<Scalar>& y, RowLedger<Real>& ledger) const override {
    // Rounding these terms only changes the last digit of c.
    if (y.high.size() == 0)
      return multiplyAdjointWide(*matrix_, Vec(c.cwiseProduct(ledger.d.cwiseAbs2())));
    const Compressed<Scalar>& rows = *adjoint_;
    WideGradient<Scalar> sums(rows.rows);
    const int lastAhead = rows.jumpsFar() ? rows.entries() - prefetchDistance : 0;
    for (int i = 0; i < c.size(); ++i) {
      for (int p = rows.begin(i), end = std::min(rows.end(i), lastAhead); p < end; ++p) {
        const int soon = rows.index[p + prefetchDistance];
        prefetch(&y.high[soon]);
        prefetch(&y.low[soon]);
        prefetch(&sums[soon]);
      }
      const RowResidual<Scalar> row(rows.entriesOf(i), c[i], y);
      ledger.add(i, row, std::abs(row.value.value()));
      sums.addWeighted(rows.entriesOf(i), ledger.d[i], row.value);
    }
    return sums.rounded();
  }

  RankTolerance<Scalar> tolerance(Real given, const Monitor& monitor) const override {
    const Compressed<Scalar>& w = matrix_->rows < matrix_->cols() ? *matrix_ : *adjoint_;
    return {w, given, Random().probeVector<Scalar>(w.rows), monitor};
  }

  Preconditioners<Scalar> precondition(Lines side, const Vector<Real>& d,
                                       const Monitor& monitor) const override {
    // Gauss-Seidel needs under half the iterations, which repays some more entries.
    constexpr double growth = 1.7;
    Ingredients from{columnsOf(side), rowsOf(side), d, nullptr, nullptr};
    if (FormedNormal<Scalar>::isAffordable(*from.columns, *from.rows, growth)) {
      from.formed = std::make_shared<FormedNormal<Scalar>>(*from.columns, *from.rows, d, monitor);
      const std::vector<char> isChosen = ExactElimination<Scalar>::choose(*from.formed);
      if (isChosen.empty()) {
        from.first = std::make_shared<GaussSeidel<Scalar>>(from.formed);
      } else {
        from.first = std::make_shared<ExactElimination<Scalar>>(*from.formed, isChosen, monitor);
      }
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

  /// Those of row i, or none if y is empty.
  EIGEN_ALWAYS_INLINE EntryRange<Scalar> entriesFor(const WideVector<Scalar>& y, int i) const {
    EntryRange<Scalar> entries = adjoint_->entriesOf(i);
    if (y.high.size() == 0) entries.left = 0;
    return entries;
  }

  const SharedMatrix<Scalar>& columnsOf(Lines side) const {
    return side == Lines::Columns ? matrix_ : adjoint_;
  }
  const SharedMatrix<Scalar>& rowsOf(Lines side) const { return columnsOf(otherSide(side)); }

  /// An approximate Cholesky factor, if all but a few columns are vertices of a graph.
  static Upgrade<Scalar> graphUpgrade(const Ingredients& from) {
    constexpr int mostOutside = 32;      // each is left to a few iterations of its own
    constexpr double perEdge = 450;      // from profiles: 350 on meshes, 1300 on expanders
    constexpr double iterations = 60;    // for twelve digits
    constexpr double perIteration = 11;  // and edge, for the solves with the factor
    constexpr double perEntry = 5;       // two passes over the rows
    std::vector<char> isVertex = graphColumns(*from.columns);
    const auto outside = std::count(isVertex.begin(), isVertex.end(), 0);
    if (outside > mostOutside || 2 * outside >= sizeOf(isVertex)) return {};
    double edges = from.rows->cols();
    if (from.formed) {
      edges = 0;
      for (int j = 0; j < sizeOf(isVertex); ++j) {
        for (const auto [k, x] : from.formed->upper.entriesOf(j))
          edges += isVertex[j] * isVertex[k];
      }
    }
    return {perEdge * edges + perEntry * from.rows->entries(),
            iterations *
                ((from.formed ? from.formed->work() : from.first->work) + perIteration * edges),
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
    const GraphFactor<Scalar> factor =
        GraphElimination<Scalar>(*from.rows, from.d, isVertex, diagonal).run(monitor);
    const auto byRows = std::make_shared<const RowProduct<Scalar>>(from.rows, from.d);
    if (from.formed && worthLosing * from.formed->work() < byRows->work())
      return std::make_shared<GraphOperator<Scalar, FormedNormal<Scalar>>>(from.formed, factor,
                                                                           diagonal);
    return std::make_shared<GraphOperator<Scalar, RowProduct<Scalar>>>(byRows, factor, diagonal);
  }

  SharedMatrix<Scalar> matrix_;
  SharedMatrix<Scalar> adjoint_;
};

}  // namespace basisprec::detail
