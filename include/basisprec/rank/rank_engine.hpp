// What RankRevealing does, for one scalar: it runs the race of the routes, and answers questions
// from the winner.
//
// The row basis answers all of them. A column basis knows the independent lines of one side, and a
// small kernel on that side. For the rest it builds a row basis that agrees with it, on first use.
#pragma once

#include <optional>

#include "basisprec/nullspace/null_space.hpp"
#include "basisprec/rank/report.hpp"
#include "basisprec/route/basis/dense_tableau.hpp"
#include "basisprec/route/basis/revealed_matrix.hpp"
#include "basisprec/route/route_race.hpp"

namespace basisprec::detail {

/// The StartFunction for a dense matrix.
template <class Scalar>
void startByTableau(BasisCore<Scalar>& basis, RealOf<Scalar> tolerance, const Monitor& monitor) {
  basis.assign(denseTableauBasis(basis.matrix(), tolerance, monitor), monitor);
}

template <class Scalar>
class RankEngine {
 public:
  using Real = RealOf<Scalar>;
  using Terms = std::vector<std::pair<int, Scalar>>;

  Index rows() const { return scaling_.row.size(); }
  Index cols() const { return scaling_.column.size(); }

  /// Keeps the analysis that compute() would start with, if any.
  void analyze(Compressed<Scalar> pattern, const RankOptions& options, const Monitor& monitor);

  /// Status::Breakdown means that a forced Cholesky route declined. `samePattern` says that the
  /// last analysis or basis is worth trying.
  RankReport compute(Compressed<Scalar> a, const RankOptions& options, bool samePattern,
                     StartFunction<Scalar> start, FactorizeFunction<Scalar> factorize,
                     const Monitor& monitor);

  /// By row, or by column.
  std::vector<char> independence(bool ofRows, const Monitor& monitor);

  /// A line as a sum of multiples of independent ones, by ascending index.
  Terms dependency(bool ofRows, int line, const Monitor& monitor);

  /// The kernel of A, or of Aᴴ, that is the identity on the dependent lines.
  Compressed<Scalar> nullSpace(bool ofRows, const Monitor& monitor);
  DenseMatrix<Scalar> orthonormalNullSpace(bool ofRows, const Monitor& monitor);

 private:
  /// Forgets the last answer, but for a row basis.
  RouteRace<Scalar> enterRace(Compressed<Scalar> a, const RankOptions& options, bool hasValues,
                              Precedent precedent) {
    columns_.reset();
    kernel_.reset();
    polished_ = false;
    scaling_ = scaleForRank(a, options.equilibrate);
    transposed_ = rows() < cols() && prefersAdjoint(a);
    const bool promising = !transposed_ && !(hasValues && isCombinatorial(a));
    if (transposed_) a = a.adjoint();
    const Route route =
        options.route == Route::Auto && options.certify ? Route::Basis : options.route;
    return {
        std::move(a),
        route,
        promising,
        {scaling_.tolerance(options.tolerance), options.ordering, false, {}, std::move(precedent)}};
  }

  /// Whether A Aᴴ is the better normal matrix for a wide A.
  static bool prefersAdjoint(const Compressed<Scalar>& a) {
    double products = 0;
    for (int j = 0; j < a.cols(); ++j) products += abs2(static_cast<double>(a.length(j)));
    // Where A is nearly square, its own kernel is the one that users ask for.
    constexpr double clearly = 2;  // so a near tie goes to AᴴA
    return a.cols() > clearly * a.rows || clearly * products < RowCensus(a).products;
  }

  const std::vector<int>& lineOfStep() const { return columns_->inverse.matrix().columnOfStep(); }

  const std::vector<int>& dependentSteps(const Monitor& monitor) {
    if (!columns_->holdsKernel()) return columns_->dependent();
    if (kernel_) return kernel_->pivots();
    NullSpace<Scalar> kernel(Vector<Real>::Ones(columns_->inverse.size()));
    kernel.setEchelon(columns_->kernel(), monitor);
    return kernel_.emplace(std::move(kernel)).pivots();
  }

  Terms kernelTerms(int line, const Monitor& monitor) {
    const std::vector<int>& dependent = dependentSteps(monitor);
    const auto own = std::find_if(dependent.begin(), dependent.end(),
                                  [&](int step) { return lineOfStep()[step] == line; });
    if (own == dependent.end()) return {{line, Scalar(1)}};
    if (!polished_ && !columns_->isTruncated()) kernel_->polishEchelon(columns_->inverse, monitor);
    polished_ = true;
    Vector<Scalar> x = kernel_->echelon().col(own - dependent.begin());
    const Real noise = dependencyNoise<Real> * maxNorm(x);
    for (const int step : dependent) x[step] = 0;
    Terms terms;
    for (int step = 0; step < x.size(); ++step) {
      if (std::abs(x[step]) > noise)
        terms.emplace_back(lineOfStep()[step], transposed_ ? -conj(x[step]) : -x[step]);
    }
    return terms;
  }

  void needRowBasis(const Monitor& monitor) {
    if (rows_) return;
    RevealedMatrix<Scalar> built(columns_->inverse.matrix().original(true), !transposed_,
                                 factorize_);
    std::vector<int> dependent;
    for (const int step : dependentSteps(monitor)) dependent.push_back(lineOfStep()[step]);
    built.coverAllBut(dependent, columns_->tolerance(), monitor);
    rows_ = std::move(built);
  }

  RankScaling<Real> scaling_;
  FactorizeFunction<Scalar> factorize_ = nullptr;
  bool transposed_ = false;  // whether the Cholesky route works on Aᴴ
  std::optional<RevealedMatrix<Scalar>> rows_;
  std::optional<ColumnBasis<Scalar>> columns_;
  std::optional<NullSpace<Scalar>> kernel_;
  bool polished_ = false;
  Precedent precedent_;
  bool basisWon_ = false;  // whether rows_ is the outcome of the last compute()
};

// These are not inline, so that a file which links basisprec::compiled leaves all the work out.

template <class Scalar>
void RankEngine<Scalar>::analyze(Compressed<Scalar> pattern, const RankOptions& options,
                                 const Monitor& monitor) {
  *this = {};
  precedent_.analysis = enterRace(std::move(pattern), options, false, {}).analyzeAhead(monitor);
}

template <class Scalar>
RankReport RankEngine<Scalar>::compute(Compressed<Scalar> a, const RankOptions& options,
                                       bool samePattern, StartFunction<Scalar> start,
                                       FactorizeFunction<Scalar> factorize,
                                       const Monitor& monitor) {
  if (!std::exchange(basisWon_, false) || !samePattern || options.route == Route::Cholesky)
    rows_.reset();
  if (!samePattern) precedent_ = {};
  factorize_ = factorize;
  RouteRace<Scalar> race = enterRace(std::move(a), options, true, precedent_);
  const auto finish = [&](ColumnBasis<Scalar>&& basis) {
    columns_ = std::move(basis);
    return true;
  };
  const auto byRows = [&](const Monitor& metered) {
    const bool tall = rows() >= cols();
    Compressed<Scalar> w = race.handOver(tall != transposed_);
    const bool isWarm = rows_.has_value();
    if (isWarm)
      rows_->replaceMatrix(std::move(w), metered);
    else
      rows_.emplace(std::move(w), tall, factorize);
    rows_->reveal(scaling_, options.tolerance, options.certify, race.rankLowerBound(),
                  isWarm ? nullptr : start, metered);
  };
  RankReport report;
  if (rows_ || !race.runAhead(finish, monitor)) {
    if (options.route == Route::Cholesky) {
      report.status = Status::Breakdown;
      report.route = Route::Cholesky;
      return report;
    }
    basisWon_ = !race.overtakes(byRows, finish, monitor);
    precedent_.winner.reset();
    if (basisWon_) return rows_->report;
    rows_.reset();
  }
  const SharedRowOrder& order = columns_->inverse.matrix().order();
  precedent_ = {order->analysis, order};
  columns_->describe(scaling_.unit, report);
  return report;
}

template <class Scalar>
std::vector<char> RankEngine<Scalar>::independence(bool ofRows, const Monitor& monitor) {
  std::vector<char> independent(ofRows ? rows() : cols(), 1);
  if (columns_ && ofRows == transposed_) {
    for (const int step : dependentSteps(monitor)) independent[lineOfStep()[step]] = 0;
  } else {
    needRowBasis(monitor);
    for (int line = 0; line < sizeOf(independent); ++line)
      independent[line] = rows_->isIndependent(ofRows, line) ? 1 : 0;
  }
  return independent;
}

template <class Scalar>
auto RankEngine<Scalar>::dependency(bool ofRows, int line, const Monitor& monitor) -> Terms {
  const bool fromKernel = columns_ && ofRows == transposed_ && columns_->holdsKernel();
  if (!fromKernel) needRowBasis(monitor);
  Terms terms = fromKernel ? kernelTerms(line, monitor) : rows_->dependency(ofRows, line);
  const Vector<Real>& scale = ofRows ? scaling_.row : scaling_.column;
  for (auto& [other, coefficient] : terms) coefficient *= scale[other] / scale[line];
  std::sort(terms.begin(), terms.end(),
            [](const auto& a, const auto& b) { return a.first < b.first; });
  return terms;
}

template <class Scalar>
Compressed<Scalar> RankEngine<Scalar>::nullSpace(bool ofRows, const Monitor& monitor) {
  const std::vector<char> isIndependent = independence(ofRows, monitor);
  Compressed<Scalar> space(sizeOf(isIndependent));
  for (int line = 0; line < space.rows; ++line) {
    if (isIndependent[line] != 0) continue;
    monitor.poll("null space");
    Terms terms = dependency(ofRows, line, monitor);
    terms.insert(std::partition_point(terms.begin(), terms.end(),
                                      [&](const auto& term) { return term.first < line; }),
                 {line, Scalar(-1)});
    for (const auto& [other, coefficient] : terms)
      space.push(other, -(ofRows ? conj(coefficient) : coefficient));
    space.closeColumn();
  }
  return space;
}

template <class Scalar>
DenseMatrix<Scalar> RankEngine<Scalar>::orthonormalNullSpace(bool ofRows, const Monitor& monitor) {
  const Compressed<Scalar> space = nullSpace(ofRows, monitor);
  NullSpace<Scalar> kernel(Vector<Real>::Ones(space.rows));
  kernel.setGrouped(space, monitor);
  return kernel.orthonormal();
}

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are a keyword and a type
#define BASISPREC_RANK_ENGINE(linkage, Scalar)                                            \
  linkage template class RankEngine<Scalar>;                                              \
  linkage template void startByCrash(BasisCore<Scalar>&, RealOf<Scalar>, const Monitor&); \
  linkage template void startByTableau(BasisCore<Scalar>&, RealOf<Scalar>, const Monitor&);
// NOLINTEND(bugprone-macro-parentheses)
BASISPREC_COMPILED_SCALARS(BASISPREC_RANK_ENGINE)

}  // namespace basisprec::detail
