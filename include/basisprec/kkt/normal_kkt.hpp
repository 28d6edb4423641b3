// What the solvers on the normal equations A G⁻¹Aᵀ y = A G⁻¹a - b share (Schork 2018, 6.3).
//
// x follows from y, so the residual arises in Ax = b. A row with a singleton column may pass its
// residual to that variable, where KktOptions::tolerance bounds it; any other row must meet
// KktOptions::feasibility. Free variables get the smallest positive gⱼ, and the outer refinement
// removes that perturbation. It ends as Stagnated when a pass gains too little.
#pragma once

#include "basisprec/core/normal_product.hpp"
#include "basisprec/core/products.hpp"
#include "basisprec/kkt/kkt_solver.hpp"
#include "basisprec/krylov/krylov.hpp"

namespace basisprec::detail {

template <class Real>
class NormalKkt : public KktSolver<Real> {
 public:
  using Vec = Vector<Real>;

 protected:
  /// Prepares for the column weights d = G^(-1/2).
  virtual Status prepare(const KktUpdateOptions& options, const Monitor& monitor) = 0;
  /// Solves A D²Aᵀ dy = r until `settings.stop`; a negative limit is for the solver to replace.
  virtual KrylovReport solveNormal(const Vec& r, Vec& dy, KrylovOptions<Real>& settings,
                                   const Monitor& monitor) = 0;

  const Vec& weights() const { return d_; }
  /// The product with A D²Aᵀ.
  const NormalProduct<Real>& normal() const { return normal_; }
  KrylovWorkspace<Real>& workspace() { return workspace_; }

  /// The diagonal of A D²Aᵀ for the weights d, with 1 for an empty row.
  Vec normalDiagonal(const Vec& d) const {
    const Vec diagonal = squaredRowNorms(this->columns(), d);
    return (diagonal.array() > 0).select(diagonal, Real(1));
  }

  /// The given columns of A D.
  Compressed<Real> weightedColumns(const std::vector<int>& chosen) const {
    Compressed<Real> part = this->columns().select(chosen);
    for (int k = 0; k < part.cols(); ++k) {
      for (int p = part.begin(k); p < part.end(k); ++p) part.value[p] *= d_[chosen[k]];
    }
    return part;
  }

  KrylovReport run(RecurrenceFunction<Real> method, LinearMap<Real> preconditioner, const Vec& r,
                   Vec& dy, const KrylovOptions<Real>& settings, const Monitor& monitor) {
    const auto product = [&](const Vec& in, Vec& out) { normal_.apply(in, out); };
    return detail::iterate(method, LinearMap<Real>::product(product), preconditioner, r, dy,
                           settings, workspace_, monitor);
  }

  /// For a factorization that is nearly exact.
  KrylovReport refine(LinearMap<Real> inverse, const Vec& r, Vec& dy, KrylovOptions<Real>& settings,
                      const Monitor& monitor) {
    settings.restart = 10;  // it rarely needs more, and the next pass starts from the true residual
    return run(gmresRecurrence<Real>, inverse, r, dy, settings, monitor);
  }

 private:
  Status factorize(const KktUpdateOptions& options) final {
    const Compressed<Real>& a = this->columns();
    const Vec& g = this->diagonal();
    Real smallest = 1;
    free_.clear();
    for (int j = 0; j < a.cols(); ++j) {
      if (g[j] == 0) free_.push_back(j);
      if (g[j] > 0) smallest = std::min(smallest, g[j]);
    }
    d_ = inverseSqrt<Real>(g.cwiseMax(smallest));
    constexpr Real freeAdvantage = 100;  // a pass then gains four digits on them, and costs as many
    for (const int j : free_) d_[j] *= freeAdvantage;
    slack_.assign(a.rows, -1);
    slackWeight_.setZero(a.rows);
    for (int j = 0; j < a.cols(); ++j) {
      if (a.length(j) != 1 || g[j] == 0) continue;
      const int i = a.index[a.begin(j)];
      const Real weight = std::abs(a.value[a.begin(j)]) * d_[j];
      if (weight <= slackWeight_[i]) continue;
      slackWeight_[i] = weight;
      slack_[i] = j;
    }
    normal_.assign(a, d_.data(), {});
    return prepare(options, Monitor(options));
  }

  Status iterate(const Vec& a, const Vec& b, Vec& x, Vec& y, const KktOptions& options,
                 KktReport& report) final {
    constexpr int maxPasses = 12;  // each must halve the residual, so few are ever needed
    const Monitor monitor(options);
    const Compressed<Real>& matrix = this->columns();
    const auto tolerance = static_cast<Real>(options.tolerance);
    const auto feasibility = static_cast<Real>(options.feasibility);
    const Vec strictness = (tolerance * slackWeight_).cwiseMax(feasibility).cwiseInverse();
    const auto excessOf = [&](const Vec& r) {
      return r.size() == 0 ? Real(0) : r.cwiseProduct(strictness).cwiseAbs().maxCoeff();
    };
    KrylovOptions<Real> settings;
    Real goal = 1;
    settings.stop = [&](const Vec& r) {
      return (r.cwiseProduct(strictness).array().abs() <= goal).all();
    };

    // x -= D²Aᵀdy, and returns Ax - b. Updating x keeps the digits that recomputing would cancel.
    const auto advance = [&](const Vec& dy, Vec& at) {
      Vec r = -b;
      for (int j = 0; j < matrix.cols(); ++j)
        matrix.addTo(r.data(), j, at[j] -= d_[j] * d_[j] * matrix.dot(j, dy.data()));
      return r;
    };
    const auto freeResidual = [&](int j, const Vec& at) { return a[j] - matrix.dot(j, at.data()); };
    x = d_.cwiseAbs2().cwiseProduct(a);
    Vec r = advance(y, x);
    Status failure = Status::Stagnated;
    for (int pass = 0; pass < maxPasses; ++pass) {
      Vec dy;
      settings.maxIterations =
          options.maxIterations < 0 ? -1 : options.maxIterations - report.iterations;
      Vec nextX = x;
      for (const int j : free_) {
        const Real shift = pass > 0 ? d_[j] * d_[j] * freeResidual(j, y) : Real(0);
        nextX[j] += shift;
        matrix.addTo(r.data(), j, shift);
      }
      // With dependent rows, rounding makes r slightly inconsistent, and an iteration that digs
      // down to that level diverges. The next pass takes the rest.
      const Real gainOfPass = forPrecision<Real>(4e-10);
      goal = std::max(Real(1), gainOfPass * excessOf(r));
      const KrylovReport inner = solveNormal(r, dy, settings, monitor);
      report.iterations += inner.iterations;
      if (inner.status != Status::Success) failure = inner.status;
      r = advance(dy, nextX);
      dy += y;
      Real excess = allFinite(r) ? excessOf(r) : std::numeric_limits<Real>::infinity();
      for (const int j : free_)
        excess = std::max(excess, std::abs(freeResidual(j, dy)) / tolerance);
      if (!(excess < report.excess)) break;
      const bool gained = excess < report.excess / 2;
      x.swap(nextX);
      y.swap(dy);
      report.excess = static_cast<double>(excess);
      if (excess <= 1 || !gained || failure == Status::IterationLimit) break;
    }
    r = multiply(matrix, x) - b;
    for (int i = 0; i < matrix.rows; ++i) {
      if (tolerance * slackWeight_[i] > feasibility)
        x[slack_[i]] -= r[i] / matrix.value[matrix.begin(slack_[i])];
    }
    return report.excess <= 1 ? Status::Success : failure;
  }

  Vec d_;
  std::vector<int> free_;
  std::vector<int> slack_;  // the heaviest singleton column of each row
  Vec slackWeight_;
  NormalProduct<Real> normal_;
  KrylovWorkspace<Real> workspace_;
};

}  // namespace basisprec::detail
