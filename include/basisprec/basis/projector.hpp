// Weighted least squares on a basis (Schork 2018, 3.3-3.5):
//
//   minimize |D (c - [W I]ᴴ y)|  subject to  ([W I]ᴴ y)ⱼ = 0 for each masked basic variable j.
//
// With weights on the structurals this is least squares in Wᴴ. With weights on the logicals it
// projects c onto the null space of Wᴴ, which is the second stage (3.12b).
//
// Each pass recomputes the residual r in extended precision, forms δ = S B⁻¹ [W I] D r and solves
// C u = δ for a correction. Since C >= I, |δ| bounds the distance from r to the optimal residual.
// It stops at |δ| <= tolerance |r| + the rounding error of r. When a pass gains nothing it reports
// Stagnated, unless the bound is within `acceptable`.
#pragma once

#include "basisprec/basis/low_rank_inverse.hpp"
#include "basisprec/core/wide.hpp"
#include "basisprec/krylov/diagonal_preconditioner.hpp"
#include "basisprec/krylov/krylov.hpp"

namespace basisprec::detail {

template <class Real>
struct ProjectorOptions {
  Real tolerance = 0;
  Real acceptable = 0;
  Index maxIterations = -1;
  KrylovMethod method = KrylovMethod::ConjugateResidual;
};

template <class Scalar>
struct Projection {
  Vector<Scalar> y;
  Vector<Scalar> residual;  ///< D (c - [W I]ᴴ y)
  Vector<Scalar> delta;
  RealOf<Scalar> residualNorm = 0;
  RealOf<Scalar> errorBound = 0;
  RealOf<Scalar> rounding = 0;
  Index iterations = 0;
  Status status = Status::Success;
};

template <class Scalar>
class Projector {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  /// The weights d must be finite. Nonbasic columns in `apart` get a Woodbury preconditioner (3.3).
  void assign(const BasisCore<Scalar>& basis, const Vector<Real>& d, const std::vector<int>& apart,
              const Monitor& monitor) {
    d_ = d;
    operator_.assign(basis, d);
    inverse_.assign(basis, operator_, monitor);
    Compressed<Scalar> tableau(operator_.size());
    for (const int j : apart) {
      if (isDirect() || operator_.nonbasicWeight()[j] == 0) continue;
      Vec column = Vec::Zero(operator_.size());
      basis.addColumn(column.data(), j, Scalar(d[j]));
      column = operator_.reduce(column);
      for (const int k : inverse_.steps()) tableau.push(k, column[k]);
      tableau.closeColumn();
    }
    lowRank_.assign(Vector<Real>::Ones(operator_.size()), std::move(tableau), monitor);
  }

  const PreconditionedOperator<Scalar>& op() const { return operator_; }
  const Vector<Real>& weights() const { return d_; }
  bool isDirect() const { return inverse_.isReady(); }

  /// The y that fits the basic variables exactly: the solution if the system is consistent.
  Vec interpolate(const Vec& c) const {
    Vec u = Vec::Zero(operator_.size());
    for (const int k : inverse_.steps()) u[k] = c[operator_.variable(k)];
    return operator_.solveAdjoint(u);
  }

  /// c has one entry a variable. A guess, if not empty, must satisfy the constraints.
  Projection<Scalar> solve(const Compressed<Scalar>& w, const Vec& c, const Vec& guess,
                           const ProjectorOptions<Real>& options, const Monitor& monitor) const {
    constexpr int maxPasses = 20;
    const Index limit = options.maxIterations >= 0 ? options.maxIterations
                                                   : 1000 + 20 * Index{sizeOf(inverse_.steps())};
    Projection<Scalar> at = evaluate(w, c, guess.size() > 0 ? guess : interpolate(c));
    if (!(at.residualNorm <= d_.cwiseProduct(c).norm())) at = evaluate(w, c, Vec::Zero(w.rows));
    Index iterations = 0;
    Status failure = Status::Stagnated;
    Real lastStep = std::numeric_limits<Real>::infinity();
    for (int pass = 0; pass < maxPasses && at.errorBound > 0; ++pass) {
      // With few unknowns passes are cheap, and go on until y has all its digits.
      const Real goal = inverse_.isSmall() ? 0 : options.tolerance * at.residualNorm + at.rounding;
      if (at.errorBound <= goal) break;
      Vec u;
      const Real deltaNorm = at.delta.norm();
      const KrylovReport inner =
          correct(at.delta, u, std::max(goal / deltaNorm / 2, 100 * epsilon<Real>),
                  limit - iterations, options.method, monitor);
      iterations += inner.iterations;
      if (inner.status != Status::Success && (!isDirect() || iterations >= limit))
        failure = inner.status;
      const Vec step = operator_.recover(u);
      Projection<Scalar> next = evaluate(w, c, at.y + step);
      if (!(next.residualNorm <= at.residualNorm * (1 + epsilonPower<Real>(0.5)) + 4 * at.rounding))
        break;
      const bool closer = next.errorBound < at.errorBound / 2;
      const bool sharper = inverse_.isSmall() && step.norm() < lastStep / 2;
      lastStep = step.norm();
      if (!closer && inner.status == Status::Success) {
        // δ is now rounding noise, magnified by C. The correction's energy is the sharper bound.
        const Real energy =
            std::sqrt(std::abs(at.delta.dot(u))) + static_cast<Real>(inner.residualNorm);
        next.errorBound = std::min(next.errorBound, energy);
      }
      at = std::move(next);
      if ((!closer && !sharper) || iterations >= limit || lastStep <= epsilon<Real> * at.y.norm())
        break;
    }
    const Real allowed =
        iterations >= limit ? options.tolerance : std::max(options.tolerance, options.acceptable);
    at.iterations = iterations;
    at.status =
        at.errorBound <= allowed * at.residualNorm + 10 * at.rounding ? Status::Success : failure;
    if (!isFinite(at.errorBound + at.residualNorm + at.rounding)) at.status = Status::NotFinite;
    return at;
  }

 private:
  Projection<Scalar> evaluate(const Compressed<Scalar>& w, const Vec& c, Vec y) const {
    using Wide = Wider<Scalar>;
    const int n = w.cols();
    Projection<Scalar> at;
    at.residual.setZero(c.size());
    std::vector<Wide> sums(w.rows, Wide(0));
    Real termSquares = 0;
    for (int j = 0; j < sizeOf(c); ++j) {
      if (d_[j] == 0) continue;
      Wide r = c[j];
      Real terms = std::abs(c[j]);
      if (j >= n) {
        r -= Wide(y[j - n]);
        sums[j - n] += r * Wide(d_[j]) * Wide(d_[j]);
      } else {
        for (int p = w.begin(j); p < w.end(j); ++p) {
          r -= Wide(conj(w.value[p])) * Wide(y[w.index[p]]);
          terms += std::abs(w.value[p] * y[w.index[p]]);
        }
        const Wide weighted = r * Wide(d_[j]) * Wide(d_[j]);
        for (int p = w.begin(j); p < w.end(j); ++p) sums[w.index[p]] += Wide(w.value[p]) * weighted;
      }
      at.residual[j] = static_cast<Scalar>(r) * d_[j];
      termSquares += abs2(terms * d_[j]);
    }
    Vec gradient(w.rows);
    for (int i = 0; i < w.rows; ++i) gradient[i] = static_cast<Scalar>(sums[i]);
    at.y = std::move(y);
    at.delta = operator_.reduce(gradient);
    at.residualNorm = at.residual.norm();
    at.errorBound = std::min(at.delta.norm(), at.residualNorm);
    at.rounding = epsilon<Real> * std::sqrt(termSquares);
    return at;
  }

  KrylovReport correct(const Vec& delta, Vec& u, Real tolerance, Index limit, KrylovMethod method,
                       const Monitor& monitor) const {
    const auto exact = [&](const Vec& r, Vec& z) { inverse_.apply(operator_, r, z); };
    using Map = LinearMap<Scalar>;
    KrylovOptions<Scalar> options;
    // A direct inverse gives what digits it has at once; only a recomputed residual yields more.
    options.tolerance = isDirect() ? epsilonPower<Real>(0.25) : tolerance;
    options.maxIterations = isDirect() ? std::min<Index>(limit, 30) : limit;
    const Map preconditioner = isDirect()            ? Map::inverse(exact)
                               : lowRank_.rank() > 0 ? Map::inverse(lowRank_)
                                                     : Map();
    return iterate(sweepOf<Scalar>(method), Map::product(operator_), preconditioner, delta, u,
                   options, workspace_, monitor);
  }

  PreconditionedOperator<Scalar> operator_;
  Vector<Real> d_;
  LowRankInverse<Scalar> inverse_;
  DiagonalPlusLowRank<Scalar> lowRank_;
  mutable KrylovWorkspace<Scalar> workspace_;
};

}  // namespace basisprec::detail
