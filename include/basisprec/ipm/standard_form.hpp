// The scaled, and perhaps dualized, model that the method works on (Schork 2018, 6.1):
//
//   minimize costᵀx + ½ xᵀH x  subject to  [M I] x = rhs,  lower <= x <= upper.
#pragma once

#include <array>
#include <tuple>

#include "basisprec/core/control.hpp"
#include "basisprec/core/eigen_input.hpp"
#include "basisprec/core/products.hpp"
#include "basisprec/core/scaling.hpp"
#include "basisprec/core/sorting.hpp"
#include "basisprec/ipm/units.hpp"

namespace basisprec::detail {

template <class Real>
class StandardForm {
 public:
  using Vec = Vector<Real>;

  Compressed<Real> matrix;   ///< [M I]
  Compressed<Real> hessian;  ///< Of M's columns, with both triangles. An LP's has no columns.
  Vec curvature;             ///< Its diagonal.
  Vec rhs;
  Vec cost;
  Vec lower;
  Vec upper;
  Real offset = 0;  ///< Makes the objective the user's, up to its sign and a power of two.
  Scaling<Real> scaling;
  /// For each column, its number before the sorting: the user's, unless the form is the dual.
  std::vector<int> origin;

  StandardForm(const LinearProgram<Real>& lp, bool dualized, const Monitor& monitor = {},
               const BoundSizes<Real>& sizes = {}, const Compressed<Real>* userHessian = nullptr)
      : sense_(senseOf(lp)), dualized_(dualized) {
    Compressed<Real> a = compress<Real>(lp.matrix);
    constexpr Real wellScaled = 8;  // a model with largest entries from 0.5 to this keeps its units
    scaling = equilibrate(a, wellScaled);
    monitor.poll("scale");
    boundScale_ = scaleFor(magnitudesOfBounds(lp, sizes, userHessian));
    costScale_ = scaleFor(magnitudesOfCosts(lp, userHessian, sizes));
    const Vec rowScale = boundScale_ * scaling.row;
    const Vec columnScale = scaling.column / boundScale_;
    const Bounds rows{lp.rowLower.cwiseProduct(rowScale), lp.rowUpper.cwiseProduct(rowScale)};
    const Bounds columns{lp.columnLower.cwiseQuotient(columnScale),
                         lp.columnUpper.cwiseQuotient(columnScale)};
    const Vec c = sense_ * costScale_ * lp.cost.cwiseProduct(scaling.column);
    if (dualized) {
      buildDual(a, c, rows, columns);
    } else {
      buildPrimal(std::move(a), c, rows, columns);
    }
    monitor.poll("scale");
    if (userHessian != nullptr) takeHessian(*userHessian);
    sortColumns();
    offset = lp.offset / objectiveToUser(1);
  }

  int rows() const { return matrix.rows; }
  int cols() const { return matrix.cols(); }
  int firstSlack() const { return cols() - rows(); }

  bool isQuadratic() const { return hessian.cols() > 0; }

  /// The gradient of the objective, given the linear costs.
  Vec gradient(Vec costs, const Vec& x) const {
    for (int j = 0; j < hessian.cols(); ++j) costs[j] += hessian.dot(j, x.data());
    return costs;
  }

  /// M.
  Compressed<Real> structurals() const {
    std::vector<int> columns(firstSlack());
    std::iota(columns.begin(), columns.end(), 0);
    return matrix.select(columns);
  }

  /// Where variable j lies at a vertex if it is not basic: on the bound nearer to `value`, or at
  /// zero.
  Real restingPlace(int j, Real value) const {
    if (isInf(lower[j])) return isInf(upper[j]) ? Real(0) : upper[j];
    return isInf(upper[j]) || value - lower[j] <= upper[j] - value ? lower[j] : upper[j];
  }

  /// The factors that undo the equilibration of each variable; all 1 for the dual.
  Vec variableScale() const {
    Vec scale = Vec::Ones(cols());
    if (dualized_) return scale;
    for (int j = 0; j < firstSlack(); ++j) scale[j] = scaling.column[origin[j]];
    scale.tail(rows()) = scaling.row.cwiseInverse();
    return scale;
  }

  Real objectiveToUser(Real value) const {
    return (dualized_ ? -sense_ : sense_) * value / boundScale_ / costScale_;
  }

  /// The user's x and y. The map is linear, so it serves directions too.
  std::pair<Vec, Vec> toUser(const Vec& x, const Vec& y) const {
    Vec userX;
    Vec userY;
    Vec unsorted(x.size());
    for (int j = 0; j < cols(); ++j) unsorted[origin[j]] = x[j];
    if (dualized_) {
      userX = -y;
      userY.setZero(scaling.row.size());
      for (int k = 0; k < sizeOf(rowOfColumn_); ++k) userY[rowOfColumn_[k]] += unsorted[k];
    } else {
      userX = unsorted.head(firstSlack());
      userY = y;
    }
    userX.array() *= scaling.column.array() / boundScale_;
    userY.array() *= sense_ / costScale_ * scaling.row.array();
    return {std::move(userX), std::move(userY)};
  }

  /// The inverse of toUser(), for a form that is not the dual.
  std::pair<Vec, Vec> fromUser(const Vec& userX, const Vec& userY) const {
    Vec x = Vec::Zero(cols());
    for (int j = 0; j < firstSlack(); ++j)
      x[j] = userX[origin[j]] * boundScale_ / scaling.column[origin[j]];
    x.tail(rows()) = rhs - multiply(matrix, x);
    return {std::move(x), sense_ * costScale_ * userY.cwiseQuotient(scaling.row)};
  }

  /// The factors that x and y have from the sizes of the bounds and the costs.
  Real primalScale() const { return dualized_ ? costScale_ : boundScale_; }
  Real dualScale() const { return dualized_ ? boundScale_ : costScale_; }

 private:
  static constexpr Real inf = std::numeric_limits<Real>::infinity();

  struct Bounds {
    Vec lower;
    Vec upper;
  };

  /// The method's starting point and thresholds suit numbers from about 1e-3 to 1e6. Costs or
  /// bounds that lie mostly below, or all above, are brought to 1.
  static Real scaleFor(const Magnitudes<Real>& sizes) {
    constexpr Real lowest = Real(1e-3);
    constexpr Real highest = Real(1e6);
    if (sizes.typical < lowest) return unitScale(sizes.typical);
    return sizes.smallest > highest ? unitScale(sizes.smallest) : Real(1);
  }

  void appendUnitColumn(int i) {
    matrix.push(i, 1);
    matrix.closeColumn();
  }

  void takeHessian(const Compressed<Real>& given) {
    hessian = given;
    applyScaling(hessian, {scaling.column, sense_ * costScale_ / boundScale_ * scaling.column});
    curvature.setZero(hessian.cols());
    for (int j = 0; j < hessian.cols(); ++j) {
      for (const auto [i, value] : hessian.entriesOf(j)) curvature[j] += i == j ? value : 0;
    }
  }

  /// Sorts M by column length, so that the loops of every pass over it are predicted well. A
  /// Hessian would lose more by that order.
  void sortColumns() {
    constexpr int longColumn = 32;  // from here on, one misprediction a column costs little
    origin.resize(firstSlack());
    std::iota(origin.begin(), origin.end(), 0);
    if (!isQuadratic())
      sortByKey(origin, [&](int j) { return std::min(matrix.length(j), longColumn); });
    for (int j = firstSlack(); j < cols(); ++j) origin.push_back(j);
    matrix = matrix.select(origin);
    for (Vec* v : {&cost, &lower, &upper}) {
      const Vec unsorted = *v;
      for (int j = 0; j < cols(); ++j) (*v)[j] = unsorted[origin[j]];
    }
  }

  void buildPrimal(Compressed<Real> a, const Vec& c, const Bounds& rows, const Bounds& columns) {
    const int m = a.rows;
    matrix = std::move(a);
    rhs.resize(m);
    for (int i = 0; i < m; ++i) {
      const Real nearer =
          std::abs(rows.lower[i]) < std::abs(rows.upper[i]) ? rows.lower[i] : rows.upper[i];
      rhs[i] = isFinite(nearer) ? nearer : 0;
      appendUnitColumn(i);
    }
    for (Vec* v : {&cost, &lower, &upper}) v->resize(cols());
    cost << c, Vec::Zero(m);
    lower << columns.lower, rhs - rows.upper;
    upper << columns.upper, rhs - rows.lower;
  }

  /// Each row and column gets a multiplier whose sign its bounds decide; two distinct bounds need a
  /// second one. The columns' first multipliers are the slacks of Aᵀy + z = c.
  void buildDual(const Compressed<Real>& a, const Vec& c, const Bounds& rows,
                 const Bounds& columns) {
    std::vector<std::array<Real, 3>> variables;  // cost, lower, upper
    const auto isBoxed = [](const Bounds& b, int k) {
      return isFinite(b.lower[k]) && isFinite(b.upper[k]) && b.lower[k] < b.upper[k];
    };
    const auto addFirst = [&](const Bounds& b, int k) {
      const bool hasLower = isFinite(b.lower[k]);
      const Real bound = hasLower ? b.lower[k] : isFinite(b.upper[k]) ? b.upper[k] : 0;
      variables.push_back(
          {-bound, isFinite(b.upper[k]) && !isBoxed(b, k) ? -inf : 0, hasLower ? inf : 0});
    };
    const auto addSecond = [&](const Bounds& b, int k) {
      variables.push_back({-b.upper[k], -inf, 0});
    };
    for (int i = 0; i < a.rows; ++i) {
      addFirst(rows, i);
      if (isBoxed(rows, i)) addSecond(rows, i);
      rowOfColumn_.resize(variables.size(), i);
    }
    matrix = a.transposed().select(rowOfColumn_);
    for (int j = 0; j < a.cols(); ++j) {
      if (!isBoxed(columns, j)) continue;
      addSecond(columns, j);
      appendUnitColumn(j);
    }
    for (int j = 0; j < a.cols(); ++j) {
      addFirst(columns, j);
      appendUnitColumn(j);
    }
    rhs = c;
    for (Vec* v : {&cost, &lower, &upper}) v->resize(cols());
    for (int j = 0; j < cols(); ++j)
      std::tie(cost[j], lower[j], upper[j]) =
          std::tie(variables[j][0], variables[j][1], variables[j][2]);
  }

  Real sense_;
  bool dualized_;
  Real boundScale_ = 1;
  Real costScale_ = 1;
  std::vector<int> rowOfColumn_;
};

}  // namespace basisprec::detail
