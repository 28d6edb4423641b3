// What RankRevealing does, for one scalar: it runs the race of the routes, and answers questions
// from the winner.
//
// The row basis answers all of them. A column basis knows the independent lines of one side, and a
// small kernel on that side. For the rest it builds a row basis that agrees with it, on first use.
#pragma once

#include "basisprec/rank/explicit_kernel.hpp"
#include "basisprec/rank/revealed_matrix.hpp"
#include "basisprec/rank/route_race.hpp"

namespace basisprec::detail {

template <class Scalar>
class RankEngine {
 public:
  using Real = RealOf<Scalar>;
  using Terms = std::vector<std::pair<int, Scalar>>;

  Index rows() const { return scaling_.row.size(); }
  Index cols() const { return scaling_.column.size(); }

  /// Status::Breakdown means that a forced Cholesky route declined.
  RankReport compute(Compressed<Scalar> a, const RankOptions& options, StartFunction<Scalar> start,
                     FactorizeFunction<Scalar> factorize, const Monitor& monitor) {
    rows_.reset();
    columns_.reset();
    kernel_.reset();
    polished_ = false;
    factorize_ = factorize;
    scaling_ = scaleForRank(a, options.equilibrate);
    const bool tall = rows() >= cols();
    transposed_ = !tall && prefersAdjoint(a);
    const bool promising = !transposed_ && !isCombinatorial(a);
    if (transposed_) a = a.adjoint();
    const Route route =
        options.route == Route::Auto && options.certify ? Route::Basis : options.route;
    RouteRace<Scalar> race(std::move(a), route, promising,
                           {scaling_.tolerance(options.tolerance), options.ordering, false, {}});
    const auto finish = [&](ColumnBasis<Scalar>&& basis) {
      columns_ = std::move(basis);
      return true;
    };
    const auto byRows = [&](const Monitor& metered) {
      rows_.emplace(race.handOver(tall != transposed_), tall, factorize);
      rows_->reveal(scaling_, options.tolerance, options.certify, race.rankLowerBound(), start,
                    metered);
    };
    RankReport report;
    if (!race.runAhead(finish, monitor)) {
      if (route == Route::Cholesky) {
        report.status = Status::Breakdown;
        report.route = route;
        return report;
      }
      if (!race.overtakes(byRows, finish, monitor)) return rows_->report;
      rows_.reset();
    }
    columns_->describe(scaling_.unit, report);
    return report;
  }

  /// By row, or by column.
  std::vector<char> independence(bool ofRows, const Monitor& monitor) {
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

  /// A line as a sum of multiples of independent ones, by ascending index.
  Terms dependency(bool ofRows, int line, const Monitor& monitor) {
    const bool fromKernel = columns_ && ofRows == transposed_ && columns_->holdsKernel();
    if (!fromKernel) needRowBasis(monitor);
    Terms terms = fromKernel ? kernelTerms(line, monitor) : rows_->dependency(ofRows, line);
    const Vector<Real>& scale = ofRows ? scaling_.row : scaling_.column;
    for (auto& [other, coefficient] : terms) coefficient *= scale[other] / scale[line];
    std::sort(terms.begin(), terms.end(),
              [](const auto& a, const auto& b) { return a.first < b.first; });
    return terms;
  }

 private:
  /// Whether A Aᴴ is the better normal matrix for a wide A.
  static bool prefersAdjoint(const Compressed<Scalar>& a) {
    double products = 0;
    for (int j = 0; j < a.cols(); ++j) products += abs2(static_cast<double>(a.length(j)));
    // Where A is nearly square, its own kernel is the one that users ask for.
    constexpr double clearly = 2;
    return a.cols() > clearly * a.rows || clearly * products < RowCensus(a).products;
  }

  const std::vector<int>& lineOfStep() const { return columns_->inverse.matrix().columnOfStep(); }

  const std::vector<int>& dependentSteps(const Monitor& monitor) {
    if (!columns_->holdsKernel()) return columns_->dependent();
    if (!kernel_) kernel_ = EchelonKernel<Scalar>(columns_->kernel(), monitor);
    return kernel_->dependent;
  }

  Terms kernelTerms(int line, const Monitor& monitor) {
    const std::vector<int>& dependent = dependentSteps(monitor);
    const auto own = std::find_if(dependent.begin(), dependent.end(),
                                  [&](int step) { return lineOfStep()[step] == line; });
    if (own == dependent.end()) return {{line, Scalar(1)}};
    if (!polished_ && !columns_->isBlurred()) kernel_->polish(columns_->inverse, monitor);
    polished_ = true;
    Vector<Scalar> x = kernel_->vectors.col(own - dependent.begin());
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
  std::optional<EchelonKernel<Scalar>> kernel_;
  bool polished_ = false;
};

}  // namespace basisprec::detail
