// Turns any approximation to K⁻¹ into a solution that passes the test of QpKkt.
//
// The first correction is taken as it is. The later ones are combined so as to minimize the
// residual, with each row over its bound: flexible GMRES, in the form of Jiránek and Rozložník
// (2010). It removes a few raised pivots in about as many steps, where plain refinement crawls.
#pragma once

#include "basisprec/core/function_ref.hpp"
#include "basisprec/kkt/qp/projected_cg.hpp"

namespace basisprec::detail {

template <class Real>
class SaddleRefinement {
 public:
  using Vec = Vector<Real>;
  /// Gets a residual, and the bounds that it should reach.
  using Correct = FunctionRef<Correction<Real>(const Vec&, const Vec&)>;

  Vec z;        ///< The best solution so far.
  Real excess;  ///< Its recomputed residual over the bounds.

  /// `start` may be empty. The first two arguments must outlive it.
  SaddleRefinement(const SaddleSystem<Real>& system, const Vec& rhs, Vec bound, Vec start)
      : z(Vec::Zero(rhs.size())),
        excess(excessOver(rhs, bound)),
        system_(system),
        rhs_(rhs),
        plainBound_(std::move(bound)),
        bound_(plainBound_),
        residual_(rhs) {
    if (start.size() > 0) moveTo(std::move(start));
  }

  /// Returns Success, Stagnated, NotFinite, or the failure of a correction. It can be called again
  /// with another method.
  Status run(Correct correct, const Monitor& monitor) {
    constexpr int mostCycles = 3;  // each starts from the true residual, and must halve it
    status_ = Status::Success;
    if (excess <= 1) return status_;
    // A method that has failed may have left garbage, whose terms would excuse anything.
    const SaddleRefinement earlier = isFresh_ ? SaddleRefinement(system_, rhs_) : *this;
    if (!std::exchange(isFresh_, false)) {
      residual_ = rhs_;
      bound_ = plainBound_;
      z.setZero();
    }
    moveTo(z + corrected(correct, residual_));
    for (int cycle = 0; cycle < mostCycles && excess > 1 && isFinite(excess); ++cycle) {
      if (status_ == Status::IterationLimit || status_ == Status::Indefinite) break;
      const SaddleRefinement before = *this;
      moveTo(z + minimize(correct, monitor));
      keepBetter(before);
      if (!(excess < before.excess / 2)) break;
    }
    keepBetter(earlier);
    if (excess <= 1) return Status::Success;
    if (!isFinite(excess)) return Status::NotFinite;
    return status_ == Status::Success ? Status::Stagnated : status_;
  }

 private:
  /// Without a solution.
  SaddleRefinement(const SaddleSystem<Real>& system, const Vec& rhs)
      : excess(std::numeric_limits<Real>::infinity()), system_(system), rhs_(rhs) {}

  void keepBetter(const SaddleRefinement& other) {
    if (!(other.excess < excess)) return;
    std::tie(z, excess, bound_, residual_) =
        std::tie(other.z, other.excess, other.bound_, other.residual_);
  }

  Vec corrected(Correct correct, const Vec& residual) {
    Correction<Real> found = correct(residual, bound_);
    status_ = found.status;
    return std::move(found.z);
  }

  void moveTo(Vec point) {
    z = std::move(point);
    residual_ = rhs_ - system_.times(z);
    excess = excessOver(residual_, plainBound_);
    if (excess <= 1) return;
    bound_ = plainBound_ + system_.roundingOfRows(rhs_, z);
    excess = excessOver(residual_, bound_);
  }

  /// One cycle. The images of its directions are orthonormal.
  Vec minimize(Correct correct, const Monitor& monitor) {
    constexpr int mostSteps = 20;       // each keeps two vectors
    constexpr int patience = 6;         // steps that do not halve the residual
    constexpr Real goal = Real(0.5);    // leaves room for the drift of the recurrence
    constexpr Real little = Real(0.9);  // a residual that fell by less would repeat its direction
    std::vector<Vec> directions;
    std::vector<Vec> images;
    Vec r = residual_.cwiseQuotient(bound_);
    Vec sum = Vec::Zero(r.size());
    Real norm = r.norm();
    Real halved = norm;
    bool hasFallen = true;
    for (int k = 0, idle = 0; k < mostSteps && idle < patience && maxNorm(r) > goal; ++k) {
      const Vec source = hasFallen ? r : Vec(norm * images.back());
      Vec direction = corrected(correct, source.cwiseProduct(bound_));
      Vec image = system_.times(direction).cwiseQuotient(bound_);
      monitor.poll("iterate", system_.productWork() + 3.0 * k * system_.size());
      const Real whole = image.norm();
      for (int i = 0; i < k; ++i) {
        const Real overlap = images[i].dot(image);
        image -= overlap * images[i];
        direction -= overlap * directions[i];
      }
      const Real length = image.norm();
      if (!(length > squareRootOfEps<Real>() * whole) || !isFinite(length)) break;
      images.emplace_back(image / length);
      directions.emplace_back(direction / length);
      const Real step = images.back().dot(r);
      sum += step * directions.back();
      r -= step * images.back();
      const Real before = std::exchange(norm, r.norm());
      hasFallen = norm < little * before;
      idle = 2 * norm < halved ? 0 : idle + 1;
      if (idle == 0) halved = norm;
      if (status_ != Status::Success) break;
    }
    return sum;
  }

  const SaddleSystem<Real>& system_;
  const Vec& rhs_;
  Vec plainBound_;
  Vec bound_;  // with the rounding of z's terms
  Vec residual_;
  Status status_ = Status::Success;  // of the last correction
  bool isFresh_ = true;
};

}  // namespace basisprec::detail
