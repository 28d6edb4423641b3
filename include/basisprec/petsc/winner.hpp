// The first process's share of the work: the rank of the winning rows, a basis of them, and the
// factors that precondition. All vectors have an entry for each unknown of A, in the user's units.
//
// The factors are on the independent columns alone, so the preconditioner is zero in the others.
#pragma once

#include "basisprec/basis/enricher.hpp"
#include "basisprec/cholesky/sparse_cholesky.hpp"
#include "basisprec/normal/memory_limit.hpp"
#include "basisprec/petsc/options.hpp"
#include "basisprec/petsc/row_set.hpp"
#include "basisprec/rank/rank_revealing.hpp"

namespace basisprec::detail {

class Winner {
 public:
  using Vec = Vector<double>;
  using Sparse = Eigen::SparseMatrix<double>;

  RowSet rows;
  RankReport rank;
  std::vector<Index> independent;  ///< Columns, ascending.
  Sparse kernel;

  /// Finds the three above for the rows. The tolerance is as in RankOptions.
  void reveal(double tolerance, bool equilibrate) {
    Compressed<double> lines = rows.lines;
    unitOfUnknown_ = equilibrate ? normalize(lines).row : Vec::Ones(lines.rows);
    RankOptions options;
    options.tolerance = tolerance;
    options.route = Route::Basis;
    const RankRevealing<Sparse> revealed(eigenView(lines).transpose(), options);
    rank = revealed.report();
    independent = revealed.independentColumns();
    kernel = unitOfUnknown_.asDiagonal() * revealed.kernel();
  }

  /// In place of reveal(), for probes of a kernel that was found in another way.
  void adopt(const Sparse& vectors, Vec units) {
    unitOfUnknown_ = std::move(units);
    kernel = unitOfUnknown_.cwiseInverse().asDiagonal() * vectors;
    for (Index k = 0; k < kernel.cols(); ++k) kernel.col(k) /= kernel.col(k).blueNorm();
    kernel = unitOfUnknown_.asDiagonal() * kernel;
  }

  /// Random, with entries of about 1 in the units in which the rank was found.
  Vec anyProbe() { return unitOfUnknown_.cwiseProduct(random_.probeVector<double>(unknowns())); }

  /// The same in the kernel.
  Vec kernelProbe() {
    const Vec z = kernel * random_.probeVector<double>(kernel.cols());
    return z * (std::sqrt(kernel.cols()) / z.cwiseQuotient(unitOfUnknown_).stableNorm());
  }

  /// After reveal(). It keeps only the basic rows.
  void chooseBasis(double rho) {
    Compressed<double> lines = onIndependent(rows.lines);
    const Scaling<double> scaling = normalize(lines);
    scale_ = scaling.row;
    const Vec d = basisWeights(rows, scaling.column, lines.rows, weightUnit_);
    basis_ = BasisCore<double>(std::move(lines), MarkowitzFactorizer::factorize<double>);
    findLargeVolume(basis_, d, rho);
    // The search takes a pivot for zero sooner than the rank does.
    if (basis_.basicStructurals() < basis_.rows()) growBasis(basis_, d, 0.0, Monitor());
    operator_.assign(basis_, d);
    rows = rows.select(basicRows(basis_));
  }

  bool hasFullBasis() const { return rows.size() == sizeOf(independent); }

  /// Its product with a weighted row has the mean square of that row's norm in the tableau.
  Vec tableauProbe() {
    return scatter(operator_.recover(random_.probeVector<double>(operator_.size())));
  }

  /// The rows that were not drawn have a priority below `floor`.
  void enrich(const RowSet& drawn, double floor, double product, double bytes) {
    TableauSample<double> sample = sampleOf(drawn, floor);
    RowSet all = rows;
    all.append(drawn);
    Compressed<double> lines = onIndependent(all.lines);
    applyScaling(lines, {scale_, Vec::Ones(all.size())});
    Vec rowScale(all.size());
    for (int k = 0; k < all.size(); ++k) rowScale[k] = unitScale(lines.columnMax(k));
    applyScaling(lines, {Vec::Ones(lines.rows), rowScale});
    double unit = 1;
    const Vec d = basisWeights(all, rowScale, lines.rows, unit);
    basis_ = BasisCore<double>(std::move(lines), MarkowitzFactorizer::factorize<double>);
    std::vector<int> basic(rows.size());
    std::iota(basic.begin(), basic.end(), 0);
    basis_.assign(basic, Monitor());
    if (basis_.basicStructurals() == rows.size()) {
      operator_.assign(basis_, d);
      weightUnit_ = unit;
      const double entries = bytes / factorBytes<double>(2);  // it is also packed
      enricher_ = Enricher<double>({}, Orderings(CholeskyOptions()));
      enricher_.prepare(basis_, operator_, sample, EnrichmentCost(basis_, product, entries));
    }
    factorEntries_ = basis_.lu().entries() + enricher_.entries();
    basis_ = {};
  }

  Index factorEntries() const { return factorEntries_; }

  /// The inverse of the normal matrix of some rows of W A. It is at least that of all rows.
  Vec precondition(const Eigen::Ref<const Vec>& z) const {
    Vec own = z(independent);
    own.array() *= weightUnit_ * scale_.array();
    enricher_.precondition(operator_, operator_.reduce(own), own);
    return scatter(operator_.recover(own));
  }

 private:
  int unknowns() const { return sizeOf(unitOfUnknown_); }

  Vec scatter(const Vec& own) const {
    Vec all = Vec::Zero(unknowns());
    all(independent) = weightUnit_ * scale_.cwiseProduct(own);
    return all;
  }

  Compressed<double> onIndependent(Compressed<double> lines) const {
    std::vector<int> place(unknowns(), -1);
    for (int k = 0; k < sizeOf(independent); ++k) place[independent[k]] = k;
    lines.keepEntries([&](int j, int /*row*/, double /*value*/) { return place[j] >= 0; });
    for (int& j : lines.index) j = place[j];
    lines.rows = sizeOf(independent);
    return lines;
  }

  /// The drawn rows are numbered after the basic ones.
  TableauSample<double> sampleOf(const RowSet& drawn, double floor) const {
    std::vector<TableauSample<double>::Column> columns;
    columns.reserve(drawn.size());
    for (int k = 0; k < drawn.size(); ++k)
      columns.push_back({drawn.labels[k].priority, rows.size() + k});
    return {std::move(columns), floor};
  }

  Random random_;
  Vec unitOfUnknown_;
  Vec scale_;  // of the independent columns in the basis
  double weightUnit_ = 1;
  BasisCore<double> basis_;  // until the factors are final
  PreconditionedOperator<double> operator_;
  Enricher<double> enricher_;
  Index factorEntries_ = 0;
};

}  // namespace basisprec::detail
