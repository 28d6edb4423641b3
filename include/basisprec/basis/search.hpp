// What the searches for a basis of large volume share: options, report, and the step itself.
#pragma once

#include "basisprec/basis/basis_core.hpp"

namespace basisprec {

/// Options of maxvolumeSequential(), maxvolumeHeuristic() and maxweight().
struct SearchOptions : Control {
  /// An exchange must multiply the volume by more than this; at least 1.
  double rho = 2;
  /// Passes over all columns (sequential) or probes (heuristic).
  int maxPasses = 100;
  /// Heuristic only: a probe is given up once this many columns have been computed in vain.
  /// Each exchange wins some of that allowance back.
  int maxSkips = 10;
};

/// What a search did.
struct SearchReport {
  /// IterationLimit if the passes ran out. Stagnated if maxvolumeSequential() left an entry above
  /// rho, because a pivot on it would have made the basis singular to working precision.
  Status status = Status::Success;
  Index updates = 0;         ///< Exchanges made.
  Index skipped = 0;         ///< Tableau columns computed without an exchange.
  int passes = 0;            ///< Passes or probes.
  double logVolumeGain = 0;  ///< Natural logarithm of the factor gained in weighted volume.
  double seconds = 0;        ///< Time of the call.
};

namespace detail {

inline void checkOptions(const SearchOptions& options) {
  require(isAtLeast(options.rho, 1), "rho must be at least 1");
  require(options.maxPasses >= 0 && options.maxSkips >= 0,
          "maxPasses and maxSkips must not be negative");
}

/// The weighted tableau entry (p, j) is leave[basic p] * (B⁻¹[W I])(p, j) * enter[j], so a zero
/// keeps a variable out of, or in, the basis. For column weights d, enter = d and leave = 1/d.
template <class Real>
struct SearchWeights {
  std::vector<Real> enter;
  std::vector<Real> leave;
  /// Unweighted entries below this are taken for rounding errors; in a column whose entries are all
  /// below 1, those below this share of its largest. Such a pivot would cost half the digits.
  Real smallestPivot = squareRootOfEps<Real>();
  /// Whether the sequential search looks at those again, so that its bound holds for all entries.
  bool takesSmallPivots = true;

  SearchWeights() = default;

  /// A weight of zero or infinity leaves a variable where it is.
  explicit SearchWeights(const Vector<Real>& d) : enter(d.size()), leave(d.size()) {
    for (Index j = 0; j < d.size(); ++j) {
      const bool movable = d[j] > 0 && isFinite(d[j]);
      enter[j] = movable ? d[j] : 0;
      leave[j] = movable ? 1 / d[j] : 0;
    }
  }
};

/// One weight for all structural variables and one for all logicals.
template <class Scalar, class Real = RealOf<Scalar>>
Vector<Real> blockWeights(const BasisCore<Scalar>& basis, RealOf<Scalar> structural,
                          RealOf<Scalar> logical) {
  Vector<Real> d(basis.variables());
  std::fill_n(d.data(), basis.structurals(), structural);
  std::fill_n(d.data() + basis.structurals(), basis.rows(), logical);
  return d;
}

/// The largest weighted entry of a tableau column that is fit to be a pivot.
template <class Real>
struct ColumnPivot {
  int position = -1;
  Real gain = 0;
};

template <class Scalar, class Real>
ColumnPivot<Real> largestInColumn(BasisCore<Scalar>& basis, const SearchWeights<Real>& weights,
                                  int j) {
  const IndexedVector<Scalar>& column = basis.tableauColumn(j);
  const int* basic = basis.basic().data();
  Real floor = weights.smallestPivot;
  while (true) {
    ColumnPivot<Real> best;
    Real largest = 0;
    for (const int p : column.pattern) {
      const Real size = std::abs(column[p]);
      const Real gain = size * weights.leave[basic[p]];
      largest = std::max(largest, size);
      if (!(gain > best.gain && size > floor)) continue;
      best = {p, gain};
      if (size > hugeEntry<Real>()) break;
    }
    best.gain *= weights.enter[j];
    // Beside the largest entry, rounding leaves a pivot this small a quarter of its digits.
    const Real noise = weights.smallestPivot * std::sqrt(weights.smallestPivot) * largest;
    const bool isSmallColumn = largest < 1 && floor == weights.smallestPivot && floor > 0;
    if (!isSmallColumn && (best.position < 0 || !(std::abs(column[best.position]) < noise)))
      return best;
    floor = isSmallColumn ? floor * largest : noise;
  }
}

/// The margin keeps rounding from trading equal columns for ever when rho is 1.
template <class Real>
Real leastGain(double rho) {
  constexpr Real margin = 64 * epsilon<Real>;  // above the rounding errors of a typical solve
  return static_cast<Real>(rho) * (1 + margin);
}

/// Brings j into the basis if that gains more than rho. Returns its position, or -1.
template <class Scalar, class Real>
int tryColumn(BasisCore<Scalar>& basis, const SearchWeights<Real>& weights, int j, double rho,
              const Monitor& monitor, SearchReport& report) {
  basis.poll("search", monitor);
  const Real threshold = leastGain<Real>(rho);
  for (bool retry = true; retry && !basis.isBasic(j);) {
    const ColumnPivot<Real> pivot = largestInColumn(basis, weights, j);
    if (!(pivot.gain > threshold)) break;
    retry = basis.lu().updates() > 0;
    if (!basis.exchange(pivot.position, j, monitor)) continue;
    ++report.updates;
    report.logVolumeGain += static_cast<double>(std::log(pivot.gain));
    return pivot.position;
  }
  ++report.skipped;
  return -1;
}

/// Takes the basic variable j out of the basis if that gains more than rho.
template <class Scalar, class Real>
bool tryRow(BasisCore<Scalar>& basis, const SearchWeights<Real>& weights, int j, double rho,
            const Monitor& monitor) {
  basis.poll("search", monitor);
  for (bool retry = true; retry && basis.isBasic(j);) {
    const IndexedVector<Scalar>& row = basis.tableauRow(basis.position(j));
    int best = -1;
    Real gain = static_cast<Real>(rho) / weights.leave[j];
    for (const int k : row.pattern) {
      const Real size = std::abs(row[k]);
      if (!(size * weights.enter[k] > gain && size > weights.smallestPivot)) continue;
      best = k;
      gain = size * weights.enter[k];
    }
    if (best < 0) break;
    retry = basis.lu().updates() > 0;
    basis.exchange(basis.position(j), best, monitor);
  }
  return !basis.isBasic(j);
}

}  // namespace detail
}  // namespace basisprec
