// Notices a rank that is low only because rows or columns are in very different units.
//
// The test is the rank of the equilibrated matrix S, at the same tolerance relative to σ₁. Two
// cheaper ones rule out most matrices before that search:
//
// 1. Scaling raises σᵣ₊₁ by at most the spread of the scales.
// 2. For any G of rank r, σᵣ₊₁(S) <= |S - S G S|. The route's own factors give such a G, and one
//    random vector shows that norm.
#pragma once

#include "basisprec/route/route_interface.hpp"

namespace basisprec::detail {

template <class Scalar>
class UnitsCheck {
 public:
  using Real = RealOf<Scalar>;
  /// Returns the rank of another problem, if any route finds it.
  using Search = FunctionRef<std::optional<RankReport>(const Problem<Scalar>&)>;

  /// The route has reached this rank.
  UnitsCheck(const Problem<Scalar>& problem, RouteInterface<Scalar>& route, const RankReport& rank,
             const Monitor& monitor)
      : problem_(problem), route_(route), rank_(rank), monitor_(monitor) {}

  UnitsReport run(Search search) const {
    if (!isInDoubt()) return {};
    const Compressed<Scalar> a = problem_.counted();
    for (const Scaling<Real>& scaling :
         problem_.settings().equilibrate ? problem_.spareScalings() : equilibrations(a)) {
      if (keepsKernel(a, 1, scaling)) continue;
      Compressed<Scalar> scaled = a;
      applyScaling(scaled, scaling);
      Problem<Scalar> other;
      Vector<Real> ones = Vector<Real>::Ones(scaled.rows);
      other.assign(std::move(scaled), std::move(ones), searchSettings());
      const std::optional<RankReport> found = search(other);
      if (found && found->rankLowerBound > rank_.rankUpperBound)
        return describe(found->rank - rank_.rank, scaling);
    }
    return {};
  }

  /// Whether run() would need more than the estimates beside the cut.
  bool isInDoubt() const {
    if (rank_.rank == std::min(problem_.rows(), problem_.cols()) || rank_.largest == 0)
      return false;
    const Real dropped =
        std::max(static_cast<Real>(rank_.largestDropped / rank_.largest), epsilon<Real>);
    if (dropped > droppedByIntent()) return false;
    const Real harmless = separation * relativeTolerance() / dropped;
    if (abs2(problem_.spreadOfEntries()) <= harmless) return false;  // it spares a pass
    Scaling<Real> sizes = problem_.lineSizes();
    const Real spread = sizes.spread();
    // Without a gap the user is warned already, any scaling moves the rank a little, and a search
    // is slow. So there the units count only if they alone take half the digits.
    if (spread <= harmless || (!rank_.clearGap && spread * squareRootOfEps<Real>() <= 1))
      return false;
    // Short of units that take all digits, any equilibration tells, so the cheapest comes first.
    return problem_.settings().equilibrate || spread * epsilon<Real> > 1 ||
           !keepsKernel(*problem_.matrix(), 1 / problem_.unit(), rowsThenColumns(std::move(sizes)));
  }

 private:
  Real relativeTolerance() const {
    return std::max(static_cast<Real>(rank_.tolerance / rank_.largest),
                    problem_.defaultRelativeTolerance());
  }

  /// The share of σ₁ above which a dropped value shows that the user wants a truncation.
  Real droppedByIntent() const {
    const Real byDefault = problem_.defaultRelativeTolerance();
    // An absolute tolerance says what is noise in the user's own units.
    if (problem_.settings().rankTolerance >= 0) return byDefault;
    // A relative one knows no units. Up to here it is the usual guard against rounding errors.
    const Real usualGuard = std::max(byDefault, forPrecision<Real>(1e-10));
    return problem_.settings().relativeRankTolerance >= 0 ? usualGuard : 1;
  }

  /// For the user's A, from the sizes of the rows.
  Scaling<Real> rowsThenColumns(Scaling<Real> scaling) const {
    const Compressed<Scalar>& a = *problem_.matrix();
    for (Real& x : scaling.row) x = x > 0 ? 1 / x : 1;
    for (int j = 0; j < a.cols(); ++j) {
      Real largest = 0;
      for (const auto [i, x] : a.entriesOf(j))
        largest = std::max(largest, roughAbs(x) * scaling.row[i]);
      scaling.column[j] = largest > 0 ? problem_.unit() / largest : 1;
    }
    return scaling;
  }

  /// The user's A is the factor times `a`.
  bool keepsKernel(const Compressed<Scalar>& a, Real factor, const Scaling<Real>& scaling) const {
    constexpr int progress = 2;  // a step that gains less has met rounding, or a true residual
    for (const bool ofRows : {false, true}) {
      const Vector<Real>& inner = ofRows ? scaling.row : scaling.column;
      const Vector<Real>& outer = ofRows ? scaling.column : scaling.row;
      const Vector<Real>& ofRoute = ofRows ? problem_.scaling().row : problem_.scaling().column;
      Vector<Scalar> x = Random(9).probeVector<Scalar>(inner.size());
      for (int k = 0; k < x.size(); ++k) x[k] *= inner[k] / ofRoute[k];
      for (Real before = std::numeric_limits<Real>::max();
           route_.refineNullVector(ofRows, FitKind::Quick, x, monitor_);) {
        const Vector<Scalar> y = x.cwiseProduct(ofRoute);
        const Real left =
            factor *
            safeNorm<Scalar>((ofRows ? multiplyAdjoint(a, y) : multiply(a, y)).cwiseProduct(outer));
        if (left <= relativeTolerance()) return true;  // σ₁(S) is at least about 1
        if (!(left < std::exchange(before, left) / progress)) return false;
      }
    }
    return false;
  }

  Settings<Scalar> searchSettings() const {
    Settings<Scalar> settings = problem_.settings();
    const bool isDefault = settings.rankTolerance < 0 && settings.relativeRankTolerance < 0 &&
                           problem_.kept().rows.isAll();
    // Any scaling may lift a value that lies just under the user's tolerance.
    const Real clearlyAbove = separation * relativeTolerance();
    settings.relativeRankTolerance = isDefault ? -1 : static_cast<double>(clearlyAbove);
    settings.rankTolerance = -1;
    settings.equilibrate = settings.certify = false;
    settings.basic = true;  // it spares the work on the kernel
    if (settings.route != Route::Basis) settings.route = Route::Auto;
    return settings;
  }

  /// Names the lines of a side that has at least a third of the orders of magnitude.
  UnitsReport describe(Index lost, const Scaling<Real>& scaling) const {
    const Compressed<Scalar>& a = *problem_.matrix();
    Sizes rows;
    Sizes columns;
    for (int i = 0; i < a.rows; ++i) {
      if (problem_.hasEntry(i)) rows.emplace_back(-std::ilogb(scaling.row[i]), i);
    }
    for (int j = 0; j < a.cols(); ++j) {
      if (a.length(j) > 0) columns.emplace_back(-std::ilogb(scaling.column[j]), j);
    }
    std::sort(rows.begin(), rows.end());
    std::sort(columns.begin(), columns.end());
    const auto width = [](const Sizes& sizes) { return sizes.back().first - sizes.front().first; };
    UnitsReport report{lost, {}, {}};
    if (2 * width(rows) >= width(columns)) report.rows = outliers(rows, problem_.kept().rows);
    if (2 * width(columns) >= width(rows))
      report.columns = outliers(columns, problem_.kept().columns);
    return report;
  }

  /// The binary exponent of each line's unit, and the line.
  using Sizes = std::vector<std::pair<double, int>>;

  /// Those on the less crowded side of the middle of the range. The sizes are sorted.
  static std::vector<Index> outliers(const Sizes& sizes, const KeptLines& kept) {
    constexpr int mostNamed = 10;  // more would not be read
    const double middle = (sizes.front().first + sizes.back().first) / 2;
    int below = 0;
    while (sizes[below].first < middle) ++below;
    const int above = sizeOf(sizes) - below;
    std::vector<Index> lines(std::min({below, above, mostNamed}));
    for (int k = 0; k < sizeOf(lines); ++k)
      lines[k] = kept.original(sizes[below < above ? k : sizeOf(sizes) - 1 - k].second);
    return lines;
  }

  const Problem<Scalar>& problem_;
  RouteInterface<Scalar>& route_;
  const RankReport& rank_;
  const Monitor& monitor_;
};

}  // namespace basisprec::detail
