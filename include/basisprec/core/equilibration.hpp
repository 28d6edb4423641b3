// The scalings that keep the units of rows and columns from deciding a rank.
//
// Dividing by the largest entries is not always enough. After it, two rows may both have their 1 in
// the same column, and differ only in entries of 1e-20. Geometric scaling does not leave such
// entries: it gives the same matrix whatever the units were. But it takes an entry that is only
// noise for one in small units, so it is the second choice.
#pragma once

#include <array>
#include <optional>

#include "basisprec/core/scaling.hpp"

namespace basisprec::detail {

/// Looks for the exponents that minimize Σ (log₂|aᵢⱼ| + rᵢ + cⱼ)² (Curtis and Reid). It starts
/// where the entries of a spanning forest are 1, so no step depends on the units.
class GeometricExponents {
 public:
  /// Of the rows, and of the columns.
  std::array<std::vector<double>, 2> sides;

  /// `logs` holds log₂|aᵢⱼ|.
  explicit GeometricExponents(Compressed<double> logs)
      : lines_{logs.transposed(), std::move(logs)} {
    constexpr int mostSweeps = 50;    // what is left then varies slowly, and does little harm
    constexpr double settled = 0.05;  // of a bit
    for (const int side : {0, 1}) sides[side].assign(lines_[side].cols(), unset);
    for (const int side : {0, 1}) {
      for (int k = 0; k < lines_[side].cols(); ++k) {
        if (sides[side][k] == unset) growTree(side, k);
      }
    }
    for (int sweep = 0; sweep < mostSweeps; ++sweep) {
      if (relax(0) + relax(1) < settled) break;
    }
  }

 private:
  static constexpr double unset = std::numeric_limits<double>::max();

  void growTree(int rootSide, int root) {
    std::vector<std::pair<int, int>> reached{{rootSide, root}};
    sides[rootSide][root] = 0;
    // A part may trade a factor between its rows and columns. That is used to keep both in range.
    double lowest = 0;
    double highest = 0;
    for (int next = 0; next < sizeOf(reached); ++next) {
      const auto [side, k] = reached[next];
      for (const auto [other, log] : lines_[side].entriesOf(k)) {
        double& exponent = sides[1 - side][other];
        if (exponent != unset) continue;
        exponent = -log - sides[side][k];
        lowest = std::min(lowest, side == 1 ? exponent : -exponent);
        highest = std::max(highest, side == 1 ? exponent : -exponent);
        reached.emplace_back(1 - side, other);
      }
    }
    for (const auto& [side, k] : reached)
      sides[side][k] += (side == 1 ? lowest + highest : -lowest - highest) / 2;
  }

  /// Returns the largest change.
  double relax(int side) {
    double largest = 0;
    for (int k = 0; k < lines_[side].cols(); ++k) {
      double sum = 0;
      for (const auto [other, log] : lines_[side].entriesOf(k)) sum += log + sides[1 - side][other];
      const double exponent = -sum / std::max(1, lines_[side].length(k));
      largest = std::max(largest, std::abs(std::exchange(sides[side][k], exponent) - exponent));
    }
    return largest;
  }

  std::array<Compressed<double>, 2> lines_;
};

/// Empty if a factor would come close to the ends of the range of numbers.
template <class Scalar, class Real = RealOf<Scalar>>
std::optional<Scaling<Real>> geometricScaling(const Compressed<Scalar>& a) {
  constexpr double widest = 0.8 * std::numeric_limits<Real>::max_exponent;
  Compressed<double> logs(a.rows);
  logs.start = a.start;
  logs.index = a.index;
  for (const Scalar& x : a.value) logs.value.push_back(static_cast<double>(std::log2(std::abs(x))));
  const GeometricExponents exponents(std::move(logs));
  Scaling<Real> scaling{Vector<Real>(a.rows), Vector<Real>(a.cols())};
  for (const int side : {0, 1}) {
    Vector<Real>& factors = side == 0 ? scaling.row : scaling.column;
    for (int k = 0; k < factors.size(); ++k) {
      const double exponent = exponents.sides[side][k];
      if (!(std::abs(exponent) < widest)) return std::nullopt;
      factors[k] = std::ldexp(Real(1), static_cast<int>(std::lround(exponent)));
    }
  }
  return scaling;
}

/// For each row, the binary exponent of its lower median entry.
template <class Scalar>
std::vector<int> medianExponents(const Compressed<Scalar>& a) {
  Compressed<Scalar> rows = a.transposed();
  std::vector<int> medians(a.rows, 0);
  for (int i = 0; i < a.rows; ++i) {
    if (rows.length(i) == 0) continue;
    Scalar* first = &rows.value[rows.begin(i)];
    Scalar* middle = first + (rows.length(i) - 1) / 2;
    std::nth_element(first, middle, first + rows.length(i),
                     [](Scalar x, Scalar y) { return roughAbs(x) < roughAbs(y); });
    medians[i] = std::ilogb(std::abs(*middle));
  }
  return medians;
}

/// Factors for the columns that dwarf most of their rows, as an amount of money does beside
/// dummies, and 1 for the others. Empty if there is none.
template <class Scalar, class Real = RealOf<Scalar>>
Vector<Real> largeUnits(const Compressed<Scalar>& a) {
  constexpr int fewestEntries = 16;  // with fewer, a few large rows would look the same
  constexpr int dwarfs = 6;          // bits; half of that does no harm to a row
  // Entries further above the column's median are taken to lie in large rows.
  constexpr int widest = std::numeric_limits<Real>::digits / 4;
  const auto [smallest, largest] = a.absRange();
  if (!(smallest > 0) || std::ldexp(largest, -dwarfs) < smallest) return {};
  std::vector<int> medians;
  std::vector<int> excess;
  Vector<Real> factors;
  for (int j = 0; j < a.cols(); ++j) {
    if (a.length(j) < fewestEntries) continue;
    if (medians.empty()) medians = medianExponents(a);
    excess.clear();
    for (const auto [i, x] : a.entriesOf(j)) excess.push_back(std::ilogb(std::abs(x)) - medians[i]);
    const auto middle = excess.begin() + (a.length(j) - 1) / 2;
    std::nth_element(excess.begin(), middle, excess.end());
    if (*middle < dwarfs) continue;
    const int bits = std::min(*std::max_element(middle, excess.end()), *middle + widest);
    // Neither the factor nor an entry may leave the range of numbers.
    if (std::min(0, std::ilogb(smallest)) - bits < std::numeric_limits<Real>::min_exponent / 2)
      continue;
    if (factors.size() == 0) factors = Vector<Real>::Ones(a.cols());
    factors[j] = std::ldexp(Real(1), -bits);
  }
  return factors;
}

/// Like equilibrate(). That alone would put half of a column's unit on its rows, which then differ
/// in size for no reason. So large units are taken out first, if that leaves the rows more alike.
template <class Scalar, class Real = RealOf<Scalar>>
Scaling<Real> equilibrateUnits(Compressed<Scalar>& a, Real high) {
  const Vector<Real> units = largeUnits(a);
  if (units.size() == 0) return equilibrate(a, high);
  Compressed<Scalar> other = a;
  applyScaling(other, {Vector<Real>::Ones(a.rows), units});
  Scaling<Real> ofOther = equilibrate(other, high);
  ofOther.column = ofOther.column.cwiseProduct(units);
  const Real spread = WeightRange(ofOther.row).spread();
  if (spread > 1) {
    Scaling<Real> plain = equilibrate(a, high);
    if (WeightRange(plain.row).spread() <= spread) return plain;
  }
  a = std::move(other);
  return ofOther;
}

/// One or two scalings after which each row and column has its largest entry near 1, the better one
/// first.
template <class Scalar, class Real = RealOf<Scalar>>
std::vector<Scaling<Real>> equilibrations(const Compressed<Scalar>& a) {
  constexpr Real high = 2;  // maxima in [0.5, 2): as near to 1 as powers of two get on both sides
  // Units or entries beyond half the digits can make a sound matrix look singular.
  const Real tiny = squareRootOfEps<Real>();
  Compressed<Scalar> scaled = a;
  std::vector<Scaling<Real>> found{equilibrateUnits(scaled, high)};
  const Real smallest = scaled.absRange().first;
  const Real spread = found[0].spread();
  if (smallest > tiny || spread * tiny < 1) return found;
  const std::optional<Scaling<Real>> geometric = geometricScaling(a);
  if (!geometric) return found;
  applyScaling(scaled = a, *geometric);
  const Scaling<Real> rest = equilibrate(scaled, high);
  Scaling<Real> both{geometric->row.cwiseProduct(rest.row),
                     geometric->column.cwiseProduct(rest.column)};
  const auto isInRange = [](Real x) { return isFinite(x) && isFinite(1 / x); };
  if (!isFinite(scaled.maxAbs()) || !std::all_of(both.row.begin(), both.row.end(), isInRange) ||
      !std::all_of(both.column.begin(), both.column.end(), isInRange))
    return found;
  found.push_back(std::move(both));
  if (abs2(scaled.absRange().first) > smallest) std::swap(found[0], found[1]);
  return found;
}

}  // namespace basisprec::detail
