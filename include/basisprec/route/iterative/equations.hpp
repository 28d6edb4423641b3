// What the iterative route asks of a matrix S: products, and a preconditioner. A matrix with
// entries gives more than an operator can: extended precision, its parts, and its pattern.
//
// Most calls take a side. K is S itself, whose unknowns are its columns, or Sᴴ.
#pragma once

#include "basisprec/core/parts.hpp"
#include "basisprec/core/random.hpp"
#include "basisprec/core/rank_tolerance.hpp"
#include "basisprec/core/wide.hpp"
#include "basisprec/iterative/split_operator.hpp"
#include "basisprec/route/part_accuracy.hpp"

namespace basisprec::detail {

enum class Lines { Columns, Rows };

inline Lines otherSide(Lines side) {
  return side == Lines::Columns ? Lines::Rows : Lines::Columns;
}

template <class Scalar>
using SharedOperator = std::shared_ptr<const SplitOperator<Scalar>>;

/// A preconditioner that takes time to build, and then needs few iterations.
template <class Scalar>
struct Upgrade {
  double work = 0;       ///< To build it.
  double solveWork = 0;  ///< Of a solve with it, in a pair of lanes.
  std::function<SharedOperator<Scalar>(const Monitor&)> build;  ///< Empty if there is none.
};

template <class Scalar>
struct Preconditioners {
  SharedOperator<Scalar> first;
  /// Looks for a better one, which takes a pass over the matrix. It may be empty.
  std::function<Upgrade<Scalar>()> findUpgrade;
};

/// Where a pass over the rows of S notes their residuals.
template <class Real>
struct RowLedger {
  const Vector<Real>& d;              ///< A row of weight zero is empty.
  const std::vector<int>& partOfRow;  ///< Empty if there is one part.
  std::vector<PartTotals<Real>> totals;

  template <class Row>
  EIGEN_ALWAYS_INLINE void add(int i, const Row& row, Real size) {
    if (d[i] > 0) totals[partOfRow.empty() ? 0 : partOfRow[i]].add(row, size, d[i]);
  }
};

/// σ₁ of S must not be far from 1.
template <class Scalar>
class Equations {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  virtual ~Equations() = default;

  virtual int unknowns(Lines side) const = 0;
  /// Of one product, in the units of WorkMeter.
  virtual double productWork() const = 0;
  /// Kᴴ D² K x.
  virtual Vec normalTimes(Lines side, const Vector<Real>& d, const Vec& x) const = 0;
  /// K x.
  virtual Vec times(Lines side, const Vec& x) const = 0;
  /// The same, as precisely as it can. So are the next two.
  virtual WideVector<Scalar> wideTimes(Lines side, const WideVector<Scalar>& x) const = 0;
  /// c + low - S y. An empty vector is zero.
  virtual Vec residual(const Vec& c, const Vec& low, const WideVector<Scalar>& y,
                       RowLedger<Real>& ledger) const = 0;
  /// Sᴴ D² (c - S y), for the weights of the ledger. An empty y is zero.
  virtual Vec gradient(const Vec& c, const WideVector<Scalar>& y,
                       RowLedger<Real>& ledger) const = 0;
  /// For Kᴴ D² K.
  virtual Preconditioners<Scalar> precondition(Lines side, const Vector<Real>& d,
                                               const Monitor& monitor) const = 0;
  /// A negative tolerance stands for the default.
  virtual RankTolerance<Scalar> tolerance(Real given, const Monitor& monitor) const = 0;
  /// Of the columns of S.
  virtual Parts parts() const = 0;
  /// K, or null without entries.
  virtual const Compressed<Scalar>* entries(Lines side) const = 0;
};

template <class Scalar>
using SharedEquations = std::shared_ptr<const Equations<Scalar>>;

}  // namespace basisprec::detail
