// The hat matrix H = W A C Aᴴ W, which maps the weighted b to the weighted fit: the blocks along
// its diagonal, and a random estimate of that diagonal.
//
// As the weights of the exact rows grow together, their part of H tends to the hat matrix of those
// rows alone. That is the identity unless some of them are redundant.
#pragma once

#include "basisprec/lsq/extended_fits.hpp"

namespace basisprec {

/// Leverages from random probes.
template <class Real>
struct LeverageEstimate {
  Vector<Real> leverages;       ///< By row.
  Vector<Real> standardErrors;  ///< Of each, from the scatter of the probes.
};

namespace detail {

/// 1 for the exact rows, and else 0.
template <class Real>
Vector<Real> onlyExact(Vector<Real> weights) {
  for (Real& w : weights) w = isInf(w) ? 1 : 0;
  return weights;
}

/// The fit of the exact rows alone.
template <class Scalar>
Box<Fit<Scalar>> exactRowsOf(const Fit<Scalar>& plain, const Monitor& monitor) {
  const auto adjust = [](LeastSquaresOptions& options) {
    options.equilibrate = true;  // their sizes mean nothing
    options.rankTolerance = options.relativeRankTolerance = -1;
  };
  Box<Fit<Scalar>> fit;
  computeLike(plain, plain.problem().whole(), onlyExact(plain.problem().allWeights()), adjust,
              fit.emplace(LeastSquaresOptions()), monitor);
  return fit;
}

/// `subject` is the plain fit or its posterior.
template <class Scalar>
DenseMatrix<Scalar> leverageBlocks(const Fit<Scalar>& plain, Fit<Scalar>& subject, Index size,
                                   Inquiry& inquiry) {
  using Real = RealOf<Scalar>;
  const Index m = plain.rows();
  DenseMatrix<Scalar> hat = subject.leverageBlocks(m, size, inquiry);
  const Problem<Scalar>& problem = plain.problem();
  if (subject.redundantExactRows(inquiry.monitor) > 0) {
    hat += exactRowsOf(plain, inquiry.monitor)->leverageBlocks(m, size, inquiry);
  } else {
    for (int own = 0; own < problem.rows(); ++own) {
      const Index i = problem.kept().rows.original(own);
      if (isInf(problem.weights()[own])) hat(i, i % size) = 1;
    }
  }
  for (Index i = 0; i < m; ++i)
    hat(i, i % size) = std::clamp<Real>(Eigen::numext::real(hat(i, i % size)), 0, 1);
  return hat;
}

/// Adds the estimate and its standard error, as two columns, for the rows of finite weight.
///
/// For z of random signs, z ∘ H z has the mean diag(H). Without damping H is a projection, and then
/// |H z|² over |H z|² + |z - H z|² is far closer (Kline, Saggio and Sølvsten 2020). Both are a
/// ratio Σ a / Σ c, whose variance is about Σ (a - h c)² / (Σ c)².
template <class Scalar>
void addLeverageEstimate(Fit<Scalar>& fit, Index probes, DenseMatrix<Scalar>& result,
                         const Monitor& monitor) {
  using Real = RealOf<Scalar>;
  struct Sums {
    double a = 0, c = 0, aa = 0, ac = 0, cc = 0;
  };
  const Vector<Real> w = fit.problem().allWeights();
  const auto isFitted = [&](Index i) { return w[i] > 0 && !isInf(w[i]); };
  const Compressed<Scalar> a = fit.problem().whole();
  std::vector<Sums> sums(w.size());
  Random random(18);
  for (Index done = 0; done < probes; done += laneCount) {
    DenseMatrix<Scalar> b(w.size(), std::min<Index>(laneCount, probes - done));
    for (Index k = 0; k < b.size(); ++k)
      b(k) = isFitted(k % w.size()) ? std::copysign(1 / w[k % w.size()], random.probe<Real>()) : 0;
    if (!allFinite(b)) throw Interrupted{Status::NotFinite};
    const DenseMatrix<Scalar> x = fit.solve(b, {}, monitor);
    if (fit.report().status != Status::Success) throw Interrupted{fit.report().status};
    for (Index k = 0; k < b.cols(); ++k) {
      const Vector<Scalar> fitted = multiplyWide<Scalar>(a, x.col(k));
      for (Index i = 0; i < w.size(); ++i) {
        if (!isFitted(i)) continue;
        const Scalar share = fitted[i] / b(i, k);
        const bool isDamped = fit.options.damping > 0;
        const auto top = static_cast<double>(isDamped ? Eigen::numext::real(share) : abs2(share));
        const double bottom = isDamped ? 1 : top + static_cast<double>(abs2(Real(1) - share));
        const Sums& s = sums[i];
        sums[i] = {s.a + top, s.c + bottom, s.aa + top * top, s.ac + top * bottom,
                   s.cc + bottom * bottom};
      }
    }
  }
  const auto count = static_cast<double>(probes);
  for (Index i = 0; i < w.size(); ++i) {
    if (!isFitted(i)) continue;
    const Sums& s = sums[i];
    const double h = s.a / s.c;
    const double squares = std::max(0.0, s.aa - 2 * h * s.ac + h * h * s.cc);
    result(i, 0) = static_cast<Real>(h);
    result(i, 1) = static_cast<Real>(std::sqrt(squares * count / (count - 1)) / s.c);
  }
}

/// It solves on objects of its own, so the last solve of `plain` stays.
template <class Scalar>
DenseMatrix<Scalar> estimateLeverages(const Fit<Scalar>& plain, Index probes, double damping,
                                      Inquiry& inquiry) {
  require(probes >= 2, "an estimate needs at least two probes");
  require(isAtLeast(damping, 0) && isFinite(damping),
          "the damping must be finite and not negative");
  const auto adjust = [&](LeastSquaresOptions& options) {
    options.damping = damping;
    options.tolerance = static_cast<double>(cubeRootOfEps<Scalar>());  // far under the scatter
  };
  DenseMatrix<Scalar> result = DenseMatrix<Scalar>::Zero(plain.rows(), 2);
  const Problem<Scalar>& problem = plain.problem();
  Box<Fit<Scalar>> fit;
  computeLike(plain, problem.whole(), problem.allWeights(), adjust,
              fit.emplace(LeastSquaresOptions()), inquiry.monitor);
  addLeverageEstimate(*fit, probes, result, inquiry.monitor);
  if (WeightRange(problem.weights()).hasExact)
    addLeverageEstimate(*exactRowsOf(plain, inquiry.monitor), probes, result, inquiry.monitor);
  inquiry.error = infinity;
  return result;
}

}  // namespace detail
}  // namespace basisprec
