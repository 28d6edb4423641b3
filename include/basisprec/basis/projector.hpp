// Weighted least squares on a basis (Schork 2018, 3.3-3.5):
//
//   minimize |D (c - [W I]ᴴ y)|  subject to  cⱼ = ([W I]ᴴ y)ⱼ for each masked basic variable j.
//
// With weights on the structurals this is least squares in Wᴴ. With weights on the logicals it
// projects c onto the null space of Wᴴ, which is the second stage (3.12b).
//
// The unknown is u, the weighted residual of the basic variables, and y follows from it by one
// solve. The solution has δ = u + S B⁻¹N D² r = 0, where r is the residual of the other variables,
// and subtracting C⁻¹δ from any u gets there. Since C >= I, |δ| bounds the distance from the
// weighted residual to the optimal one. route/basis/refinement.hpp repeats that step to full
// accuracy.
#pragma once

#include "basisprec/basis/enricher.hpp"
#include "basisprec/basis/low_rank_inverse.hpp"
#include "basisprec/krylov/diagonal_preconditioner.hpp"
#include "basisprec/krylov/krylov.hpp"

namespace basisprec::detail {

template <class Scalar>
struct Projection {
  Vector<Scalar> y;
  Vector<Scalar> residual;  ///< D (c - [W I]ᴴ y)
};

template <class Scalar>
class Projector {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  /// Nonbasic columns in `apart` get a Woodbury preconditioner (3.3).
  void assign(const BasisCore<Scalar>& basis, const Vector<Real>& d, const std::vector<int>& apart,
              const Monitor& monitor) {
    operator_.assign(basis, d);
    constexpr double perEntry = 3;       // rough cost of a pass there and back
    constexpr double entriesPerRow = 4;  // roughly what the vector work amounts to
    productWork_ =
        perEntry * (basis.lu().entries() + basis.matrix().entries() + entriesPerRow * basis.rows());
    inverse_.assign(basis, operator_, monitor);
    lowRank_.assign(Vector<Real>::Ones(operator_.size()),
                    operator_.tableauColumns(basis, isDirect() ? std::vector<int>() : apart),
                    monitor);
    enricher_ = {};
  }

  /// Lets the iterations enrich the basis once that pays, until the next assign(). Only structurals
  /// may have weights. With `upfront` it decides at once, for the sake of precondition().
  void enrich(const BasisCore<Scalar>& basis, const std::vector<int>& apart,
              const Orderings& orderings, bool upfront, const Monitor& monitor) {
    if (isDirect()) return;
    enricher_ = Enricher<Scalar>(apart, orderings);
    if (upfront) enricher_.prepare(basis, operator_, monitor);
  }

  const PreconditionedOperator<Scalar>& op() const { return operator_; }
  bool isDirect() const { return inverse_.isReady(); }
  /// Whether there are so few unknowns that an iteration costs next to nothing.
  bool isSmall() const { return inverse_.isSmall(); }
  Index defaultIterationLimit() const { return iterationLimitFor(sizeOf(inverse_.steps())); }

  /// Entries of the enriched basis's Cholesky factor; zero if there is none.
  Index enrichedEntries() const { return enricher_.entries(); }

  /// Approximates the inverse of the normal matrix by that of the basic and the enriching columns.
  Vec precondition(const Vec& z) const {
    Vec u;
    enricher_.precondition(operator_, operator_.reduce(z), u);
    return operator_.recover(u);
  }

  /// Solves C v = delta until `options` stop it. Beside a rule of the caller's, their tolerance
  /// says about how far that is. If it must pause, it ends as at its iteration limit.
  KrylovReport correct(const BasisCore<Scalar>& basis, const Vec& delta, Vec& v,
                       KrylovOptions<Scalar> options, RecurrenceFunction<Scalar> method,
                       const Monitor& monitor) const {
    const auto exact = [&](const Vec& r, Vec& z) { inverse_.apply(operator_, r, z); };
    const auto product = [&](const Vec& x, Vec& y) {
      monitor.poll("iterate", productWork_);
      operator_(x, y);
    };
    using Map = LinearMap<Scalar>;
    // A direct inverse gives what digits it has in a few steps; only a recomputed δ yields more.
    constexpr int usefulSteps = 3;
    // If more are needed, the inverse has no digits to give.
    constexpr Index stepsToMendInverse = 30;
    const Real usefulGain = fourthRootOfEps<Real>();  // 1e-4 in double: worth a pass of refinement
    if (isDirect()) options.maxIterations = std::min(options.maxIterations, stepsToMendInverse);
    if (isDirect() && options.stop) {
      options.stop = [stop = options.stop, gained = usefulGain * delta.norm(),
                      steps = 0](const Vec& r) mutable {
        return stop(r) || (steps++ >= usefulSteps && r.norm() <= gained);
      };
    }
    const Map preconditioner = isDirect()            ? Map::inverse(exact)
                               : lowRank_.rank() > 0 ? Map::inverse(lowRank_)
                                                     : Map();
    return enricher_.solve({basis, operator_, method, Map::product(product), preconditioner}, delta,
                           v, options, workspace_, monitor);
  }

  /// A solution in the working precision, whose residual is within about `tolerance` of the optimal
  /// one, relative to its norm. c has one entry a variable, and is zero for the masked ones.
  Projection<Scalar> approximate(const BasisCore<Scalar>& basis, const Vec& c, Real tolerance,
                                 const Monitor& monitor) const {
    constexpr int maxPasses = 3;  // each learns the size of the residual, and so the goal, better
    constexpr int progress = 2;   // a pass that gains less has met the rounding errors
    constexpr int margin = 2;     // the goal falls with the residual
    Vec u = Vec::Zero(operator_.size());
    Vec delta;
    Projection<Scalar> at = evaluate(basis, c, u, delta);
    Real previous = std::numeric_limits<Real>::max();
    for (int pass = 0; pass < maxPasses && !monitor.mustPause(); ++pass) {
      const Real goal = tolerance * std::min(at.residual.norm(), c.norm());
      const Real error = delta.norm();
      if (!(error > goal && error < previous / progress)) break;
      KrylovOptions<Scalar> options;
      options.tolerance = goal / error / margin;
      options.maxIterations = defaultIterationLimit();
      Vec v;
      correct(basis, delta, v, options, conjugateResidualRecurrence<Scalar>, monitor);
      u -= v;
      at = evaluate(basis, c, u, delta);
      previous = error;
    }
    return at;
  }

 private:
  Projection<Scalar> evaluate(const BasisCore<Scalar>& basis, const Vec& c, const Vec& u,
                              Vec& delta) const {
    const Vector<Real>& d = operator_.nonbasicWeight();
    Projection<Scalar> at{Vec(u.size()), Vec::Zero(c.size())};
    for (int k = 0; k < u.size(); ++k) {
      at.y[k] = c[operator_.variable(k)] - operator_.inverseWeight()[k] * u[k];
      at.residual[operator_.variable(k)] = u[k];
    }
    at.y = operator_.solveAdjoint(at.y);
    Vec gradient = Vec::Zero(u.size());
    for (int j = 0; j < basis.variables(); ++j) {
      if (d[j] == 0) continue;
      at.residual[j] = d[j] * (c[j] - basis.dot(j, at.y.data()));
      basis.addColumn(gradient.data(), j, Scalar(d[j] * at.residual[j]));
    }
    delta = u + operator_.reduce(gradient);
    return at;
  }

  PreconditionedOperator<Scalar> operator_;
  LowRankInverse<Scalar> inverse_;
  DiagonalPlusLowRank<Scalar> lowRank_;
  double productWork_ = 0;
  mutable Enricher<Scalar> enricher_;
  mutable KrylovWorkspace<Scalar> workspace_;
};

}  // namespace basisprec::detail
