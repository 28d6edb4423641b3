// What the iterative route asks of a matrix S: products, and a preconditioner. A matrix with entries
// gives more than an operator can: extended precision, its parts, and its pattern.
//
// Most calls take a side. K is S itself, whose unknowns are its columns, or Sᴴ.
#pragma once

#include "basisprec/core/parts.hpp"
#include "basisprec/core/rank_tolerance.hpp"
#include "basisprec/core/wide.hpp"
#include "basisprec/iterative/split_operator.hpp"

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

/// c - K x, and for each entry the sizes that went into it.
template <class Scalar>
struct WideResidual {
  WideVector<Scalar> value;
  Vector<RealOf<Scalar>> terms;
  Vector<RealOf<Scalar>> largestEntry;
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
  /// K x.
  virtual Vec times(Lines side, const Vec& x) const = 0;
  /// c - K x, as precisely as it can. An empty c is zero.
  virtual WideResidual<Scalar> residual(Lines side, const Vec& c,
                                        const WideVector<Scalar>& x) const = 0;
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
