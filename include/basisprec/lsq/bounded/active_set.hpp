// Turns a guess into the exact active set, after Lawson and Hanson, but with many unknowns at once.
//
// It finds the minimum over the free unknowns, and fixes those that meet a bound on the way. Then
// it frees all whose multiplier has the wrong sign. The objective falls from each such minimum to
// the next, so no active set comes twice. A multiplier that rounding leaves in doubt is judged by
// a solve: freeing its unknown must not move x.
#pragma once

#include "basisprec/lsq/bounded/face.hpp"

namespace basisprec::detail {

template <class Real>
class ActiveSet {
 public:
  using Vec = Vector<Real>;

  Vec x;
  Vec gradient;  ///< Of half the objective, at the last minimum before x was rounded.
  Real solutionError = 0;
  Real errorBound = 0;

  /// The start is within the bounds. A negative tolerance stands for the default.
  ActiveSet(const BoxProblem<Real>& problem, Face<Real>& face, Vec start, double tolerance)
      : x(std::move(start)),
        gradient(Vec::Zero(x.size())),
        problem_(problem),
        face_(face),
        rule_(tolerance, 1),
        units_(x.size()) {
    for (int j = 0; j < x.size(); ++j) units_[j] = problem.a.columnMax(j);
  }

  /// It throws Interrupted unless it ends at the solution. x stays within the bounds.
  void run() {
    descend(inside());
    while (!fitsAllRows()) {
      const Vec last = x;
      if (const std::vector<char> violating = freeing(1); violating != inside()) descend(violating);
      if (isNegligible(x - last) && !resolveDoubts()) return;
    }
  }

  /// Moves along null vectors towards the least norm, as far as a few solves get.
  void shorten() {
    constexpr int mostSolves = 4;
    std::vector<char> isFree = freeing(-1);
    if (isFree == inside() && !face_.mayHaveKernel()) return;
    const Vec before = x;
    for (int solves = 0; solves < mostSolves; ++solves) {
      Vec part = x;
      for (int j = 0; j < x.size(); ++j) part[j] = isFree[j] != 0 ? x[j] : 0;
      const Vec d = face_.solve(isFree, multiplyWide(problem_.a, part), -1) - part;
      if (!face_.mayHaveKernel() || isNegligible(d)) break;
      const Real length = std::min<Real>(1, firstBound(d));
      moveTo(pathAt(d, length), d, isFree);
      if (length == 1) break;
    }
    if (x != before) run();
  }

  /// The most that a recomputed gradient misses its condition by, over the length of its column.
  /// It throws if that is more than the tolerance and the rounding of x allow.
  Real verify() const {
    const Vec r = residual();
    const Vec g = gradientOf(r);
    const Vec terms = reachOf(termsOfRows(fewRoundings / rule_.aim()));
    const Real norm = safeNorm<Real>(r.cwiseProduct(problem_.w));
    Real worst = 0;
    for (int j = 0; j < x.size(); ++j) {
      if (problem_.blocks(j, x[j], -g[j])) continue;
      if (!(std::abs(g[j]) <= rule_.acceptable() * norm * problem_.length[j] +
                                  (rule_.aim() + fewRoundings) * terms[j]))
        throw Interrupted{Status::Stagnated};
      worst = std::max(worst, std::abs(g[j]) / problem_.length[j]);
    }
    return worst;
  }

  /// b - A x, summed in extended precision.
  Vec residual() const { return problem_.lessImage(problem_.b, x); }

  /// |b| + |A| |x|. An unknown that should be zero holds the rounding errors of the others, so each
  /// counts with at least this share of the largest, in the units of the columns.
  Vec termsOfRows(Real leastShare = 0) const {
    const Real least = leastShare * maxNorm<Real>(x.cwiseProduct(units_));
    Vec terms = problem_.b.cwiseAbs();
    for (int j = 0; j < x.size(); ++j) {
      for (const auto [i, entry] : problem_.a.entriesOf(j))
        terms[i] += std::abs(entry) * std::max(std::abs(x[j]), least / units_[j]);
    }
    return terms;
  }

 private:
  static constexpr Real fewRoundings = 16 * epsilon<Real>;

  Vec gradientOf(const Vec& r) const {
    return -multiplyAdjointWide<Real>(problem_.a, r.cwiseProduct(problem_.w.cwiseAbs2()));
  }

  /// |A|ᵀ W² sizes: what errors of these sizes in the residual do to the gradient.
  Vec reachOf(const Vec& sizes) const {
    Vec sums = Vec::Zero(x.size());
    for (int j = 0; j < x.size(); ++j) {
      for (const auto [i, entry] : problem_.a.entriesOf(j))
        sums[j] += std::abs(entry * sizes[i]) * abs2(problem_.w[i]);
    }
    return sums;
  }

  /// To within rounding. No x does better, so the multipliers are noise.
  bool fitsAllRows() const {
    const Vec slack =
        fewRoundings * termsOfRows(epsilon<Real> / fewRoundings) - residual().cwiseAbs();
    return ((slack.array() >= 0) || (problem_.w.array() == 0)).all();
  }

  std::vector<char> inside() const {
    std::vector<char> isInside(x.size());
    for (int j = 0; j < x.size(); ++j) isInside[j] = problem_.isInside(j, x[j]) ? 1 : 0;
    return isInside;
  }

  /// The free unknowns, and those that the gradient pulls inwards by more than this many times its
  /// noise.
  std::vector<char> freeing(Real times) const {
    std::vector<char> isFree = inside();
    for (int j = 0; j < x.size(); ++j) {
      const Real pull = x[j] <= problem_.lower[j] ? -gradient[j] : gradient[j];
      if (!problem_.isFixed(j) && (pull > times * noise_[j] || (times < 0 && pull == 0)))
        isFree[j] = 1;
    }
    return isFree;
  }

  /// Of x, and what rounding b leaves of an x that should be zero.
  Real size() const { return maxNorm(x) + epsilon<Real> * maxNorm(problem_.b); }

  /// Both in the user's units and in those of the columns.
  bool isNegligible(const Vec& d) const {
    const Real scaled = maxNorm<Real>(x.cwiseProduct(units_)) + epsilon<Real> * maxNorm(problem_.b);
    return maxNorm(d) <= rule_.acceptable() * size() &&
           maxNorm<Real>(d.cwiseProduct(units_)) <= rule_.acceptable() * scaled;
  }

  /// The length at which a step brings unknown j to a bound.
  Real lengthToBound(const Vec& d, int j) const {
    const Real length = ((d[j] > 0 ? problem_.upper : problem_.lower)[j] - x[j]) / d[j];
    return d[j] != 0 && isFinite(length) ? length : std::numeric_limits<Real>::max();
  }

  Real firstBound(const Vec& d) const {
    Real least = std::numeric_limits<Real>::max();
    for (int j = 0; j < x.size(); ++j) least = std::min(least, lengthToBound(d, j));
    return least;
  }

  /// Each unknown stops at its bound, and so does one that only rounding keeps from it.
  Vec pathAt(const Vec& d, Real length) const {
    Vec y(x.size());
    for (int j = 0; j < x.size(); ++j) {
      const bool arrives = lengthToBound(d, j) <= length * (1 + fewRoundings);
      y[j] = arrives ? (d[j] > 0 ? problem_.upper : problem_.lower)[j]
                     : problem_.clamp(j, x[j] + length * d[j]);
    }
    return y;
  }

  /// It fixes the unknowns that the step d has left at a bound.
  void moveTo(Vec y, const Vec& d, std::vector<char>& isFree) {
    x = std::move(y);
    for (int j = 0; j < x.size(); ++j) {
      if (d[j] != 0 && problem_.blocks(j, x[j], d[j])) isFree[j] = 0;
    }
  }

  /// The farthest of a few points on that path at which the objective has fallen. It has at the
  /// first bound.
  Vec search(const Vec& d, const Vec& r) const {
    constexpr int mostHalvings = 12;  // they cost a product each, and a solve costs far more
    const Real first = firstBound(d);
    Real length = 1;
    for (int k = 0; k < mostHalvings && length > first; ++k, length /= 2) {
      Vec y = pathAt(d, length);
      const Vec image = multiply<Real>(problem_.a, y - x).cwiseProduct(problem_.w);
      if (image.squaredNorm() < 2 * image.dot(r.cwiseProduct(problem_.w))) return y;
    }
    return pathAt(d, first);
  }

  /// A step needs few digits, since the next one corrects it.
  Vec stepFor(const std::vector<char>& isFree, const Vec& r) {
    return face_.solve(isFree, r, static_cast<double>(cubeRootOfEps<Real>()));
  }

  /// To the minimum over these unknowns, or over as many of them as stay within their bounds.
  void descend(std::vector<char> isFree) {
    constexpr int progress = 4;  // a step that gains less has met the rounding errors
    for (Real before = std::numeric_limits<Real>::max();;) {
      const Vec r = residual();
      const Vec d = stepFor(isFree, r);
      const bool isBlocked = firstBound(d) <= 1;
      // Rounding noise must not keep an unknown off its bound, nor take a solve for each.
      moveTo(isBlocked && !isNegligible(d) ? search(d, r) : pathAt(d, 1), d, isFree);
      solutionError = face_.solutionError();
      if (isBlocked) before = std::numeric_limits<Real>::max();
      const Real left = std::max(solutionError, epsilon<Real> * maxNorm(d));
      if (isBlocked ||
          (left > epsilon<Real> * size() && left < std::exchange(before, left) / progress))
        continue;
      if (!(solutionError <= rule_.acceptable() * size())) throw Interrupted{Status::Stagnated};
      solutionError += epsilon<Real> * maxNorm(x);
      errorBound = face_.errorBound();
      const Vec rest = problem_.lessImage(r, d);
      gradient = gradientOf(rest);
      noise_ =
          errorBound * problem_.length + fewRoundings * reachOf(r.cwiseAbs() + rest.cwiseAbs());
      return;
    }
  }

  /// Returns whether freeing them has moved x.
  bool resolveDoubts() {
    constexpr int mostSingles = 64;  // a solve for each of more would be a cliff
    const std::vector<char> wide = freeing(-1);
    const std::vector<char> narrow = inside();
    if (wide == narrow || isNegligible(stepFor(wide, residual()))) return false;
    const Vec last = x;
    descend(wide);
    if (!isNegligible(x - last)) return true;
    // Together they may all have been pushed outwards, by those that belong at their bounds.
    for (int j = 0, singles = 0; j < x.size(); ++j) {
      if (wide[j] == narrow[j]) continue;
      if (++singles > mostSingles) throw Interrupted{Status::Stagnated};
      std::vector<char> isFree = inside();
      isFree[j] = 1;
      const Vec d = stepFor(isFree, residual());
      if (problem_.blocks(j, x[j], d[j]) || isNegligible(d)) continue;
      descend(isFree);
      if (!isNegligible(x - last)) return true;
    }
    return false;
  }

  const BoxProblem<Real>& problem_;
  Face<Real>& face_;
  StoppingRule<Real> rule_;
  Vec units_;  // the largest entry of each column
  Vec noise_;  // bounds the error of the gradient
};

}  // namespace basisprec::detail
