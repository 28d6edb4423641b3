// Conjugate gradients on the Schur complement A Θ⁻¹ Aᵀ + D, scaled by its diagonal.
//
// It solves with K without E, so it is meant for a diagonal H. It suits a well-connected A, such as
// that of a random graph: there every factor fills, and a basis needs many more iterations.
#pragma once

#include "basisprec/kkt/qp/projected_cg.hpp"

namespace basisprec::detail {

template <class Real>
class SchurCg {
 public:
  using Vec = Vector<Real>;

  void update(const SaddleSystem<Real>& system, const Monitor& monitor) {
    monitor.poll("factorize", system.productWork());
    weight_.resize(system.size());
    weight_ << system.positiveTheta().cwiseInverse(), system.diagonal.tail(system.rows());
    system.clearDropped(weight_);
    scale_ = weight_.tail(system.rows());
    for (int j = 0; j < system.cols(); ++j) {
      for (const auto [i, value] : system.a.entriesOf(j)) scale_[i] += value * value * weight_[j];
    }
    for (int i = 0; i < system.rows(); ++i)
      scale_[i] = scale_[i] > 0 && !isInf(system.diagonal[system.cols() + i]) ? 1 / scale_[i] : 0;
    isKept_ = (scale_.array() > 0).template cast<Real>();
  }

  /// Ends as projectedCg() does, but leaves its residual in the second block.
  Correction<Real> solve(const SaddleSystem<Real>& system, const Vec& rhs, const Vec& bound,
                         Index limit, const Monitor& monitor) const {
    const Compressed<Real>& a = system.a;
    const int m = a.rows;
    const Vec allowed = bound.tail(m);
    Vec r = -rhs.tail(m);
    for (int j = 0; j < a.cols(); ++j) a.addTo(r.data(), j, weight_[j] * rhs[j]);
    r.array() *= isKept_.array();
    Correction<Real> found{Vec::Zero(system.size())};
    Vec p = Vec::Zero(m);
    Vec image(m);
    Real squares = 1;
    for (StallWatch<Real> watch(m); excessOver(r, allowed) > 1; ++found.iterations) {
      monitor.poll("iterate", system.productWork());
      const Real before = std::exchange(squares, r.cwiseAbs2().dot(scale_));
      if (found.iterations >= limit || monitor.mustPause()) found.status = Status::IterationLimit;
      if (watch.isStalled(std::sqrt(squares), found.iterations)) found.status = Status::Stagnated;
      if (found.status != Status::Success) break;
      p = scale_.cwiseProduct(r) + squares / before * p;
      image = weight_.tail(m).cwiseProduct(p);
      for (int j = 0; j < a.cols(); ++j) a.addTo(image.data(), j, weight_[j] * a.dot(j, p.data()));
      const Real curvature = p.dot(image);
      if (!(curvature > 0)) found.status = Status::Indefinite;
      if (found.status != Status::Success) break;
      found.z.tail(m) += squares / curvature * p;
      r -= squares / curvature * image.cwiseProduct(isKept_);
    }
    for (int j = 0; j < a.cols(); ++j)
      found.z[j] = weight_[j] * (rhs[j] - a.dot(j, found.z.data() + a.cols()));
    return found;
  }

 private:
  Vec weight_;  // Θ⁻¹ and then D, with zeros for what is dropped
  Vec scale_;   // by row: the inverse of its diagonal entry, or zero
  Vec isKept_;  // by row: 0 if it is dropped or empty, else 1
};

}  // namespace basisprec::detail
