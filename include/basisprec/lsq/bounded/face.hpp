// Least squares on the free unknowns of a bounded problem, by whichever route suits them.
#pragma once

#include "basisprec/lsq/bounded/box_problem.hpp"
#include "basisprec/lsq/fit.hpp"
#include "basisprec/lu/markowitz.hpp"
#include "basisprec/normal/normal_pattern.hpp"

namespace basisprec::detail {

template <class Real>
class Face {
 public:
  using Vec = Vector<Real>;

  /// `analysis` is that of all columns, or null. The arguments must outlive it.
  Face(const BoxProblem<Real>& problem, const LeastSquaresOptions& options,
       const NormalAnalysis* analysis, BoundedReport& report, const Monitor& monitor)
      : problem_(problem), options_(options), report_(report), monitor_(monitor), fit_(options) {
    if (analysis == nullptr) return;
    stepOf_.resize(problem.size());
    for (int k = 0; k < problem.size(); ++k) stepOf_[analysis->columnOfStep[k]] = k;
  }

  /// Of the last solve.
  Real errorBound() const {
    return free_.empty() ? 0 : static_cast<Real>(fit_.report().errorBound);
  }
  Real solutionError() const {
    return free_.empty() ? 0 : static_cast<Real>(fit_.report().solutionError);
  }
  bool mayHaveKernel() const {
    return !free_.empty() && (!fit_.hasRank() || fit_.report().rank < sizeOf(free_));
  }

  /// The d of least norm that is zero but in the free unknowns, and minimizes |W (A d - r)|.
  Vec solve(const std::vector<char>& isFree, const Vec& r, double tolerance) {
    const Index limit = options_.maxIterations >= 0 ? options_.maxIterations
                                                    : defaultIterationLimit(problem_.size());
    choose(isFree);
    if (free_.empty()) return Vec::Zero(problem_.size());
    if (report_.iterations >= limit) throw Interrupted{Status::IterationLimit};
    ++report_.iterations;
    fit_.options.tolerance = tolerance;
    const Vec d = fit_.solve(r, {}, monitor_);
    const Status status = fit_.report().status;
    // A step that is rounding noise has no digits to find, so the caller judges its error.
    if (status != Status::Success && status != Status::Stagnated &&
        status != Status::IterationLimit)
      throw Interrupted{status};
    report_.route = fit_.report().route;
    return KeptLines(problem_.size(), free_).scatter(d);
  }

 private:
  void choose(const std::vector<char>& isFree) {
    std::vector<int> free;
    for (int j = 0; j < problem_.size(); ++j) {
      if (isFree[j] != 0) free.push_back(j);
    }
    if (std::exchange(free_, free) == free || free.empty()) return;
    fit_.options = options_;
    fit_.options.maxIterations = -1;
    // A part of the unknowns fills no more than all do, if they keep their order. Should a route
    // order rows instead, any order is valid.
    if (!stepOf_.empty() && problem_.a.rows >= sizeOf(free)) {
      fit_.options.dissection = nullptr;
      fit_.options.graphOrdering = [this](const OrderingGraph& graph, int* order) {
        std::vector<int> nodes = firstIndices(graph.size);
        sortByKey(nodes,
                  [&](int v) { return stepOf_[free_[graph.firstColumn[v] % free_.size()]]; });
        std::copy(nodes.begin(), nodes.end(), order);
      };
    }
    fit_.compute(problem_.a.select(free), problem_.w, true, false,
                 MarkowitzFactorizer::factorize<Real>, monitor_);
    if (!fit_.isReady()) throw Interrupted{fit_.report().status};
  }

  const BoxProblem<Real>& problem_;
  const LeastSquaresOptions& options_;
  BoundedReport& report_;
  const Monitor& monitor_;
  std::vector<int> stepOf_;
  std::vector<int> free_;
  Fit<Real> fit_;
};

}  // namespace basisprec::detail
