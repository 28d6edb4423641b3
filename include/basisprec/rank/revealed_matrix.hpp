// A matrix together with a basis that reveals its rank: what RankRevealing and LeastSquares share.
#pragma once

#include "basisprec/basis/crash.hpp"
#include "basisprec/core/scaling.hpp"
#include "basisprec/rank/certificate.hpp"
#include "basisprec/rank/cut.hpp"

namespace basisprec::detail {

/// Chooses a starting basis for the given tolerance.
template <class Scalar>
using StartFunction = void (*)(BasisCore<Scalar>&, RealOf<Scalar>, const Monitor&);

template <class Scalar>
void startByCrash(BasisCore<Scalar>& basis, RealOf<Scalar> tolerance, const Monitor& monitor) {
  crash(basis, blockWeights(basis, 1, 0), tolerance, monitor);
}

/// The basis is over W = diag(row) A diag(column), or over its adjoint. The rank is found with the
/// shorter side as W's rows; scaling brings the largest entry near 1 even without equilibration.
template <class Scalar>
struct RevealedMatrix {
  using Real = RealOf<Scalar>;

  BasisCore<Scalar> basis;
  bool adjoint = false;
  Scaling<Real> scaling;
  Real unit = 1;  ///< The part of scaling.column that is not equilibration.
  RankReport report;

  Index rows() const { return scaling.row.size(); }
  Index cols() const { return scaling.column.size(); }

  /// Takes the matrix, with the logical basis.
  void load(Compressed<Scalar> a, bool equilibrated, FactorizeFunction<Scalar> factorize) {
    if (equilibrated) {
      scaling = equilibrate(a, Real(2));
      unit = 1;
    } else {
      unit = unitScale(a.maxAbs());
      scaling = {Vector<Real>::Ones(a.rows), Vector<Real>::Constant(a.cols(), unit)};
      for (Scalar& x : a.value) x *= unit;
    }
    adjoint = a.rows >= a.cols();
    if (adjoint) a = a.adjoint();
    basis = BasisCore<Scalar>(std::move(a), factorize);
    report = {};
  }

  /// Settles the rank; without `start`, from the basis as it stands.
  void reveal(const RankOptions& options, StartFunction<Scalar> start, const Monitor& monitor) {
    RankCut<Scalar> search(
        basis, options.tolerance < 0 ? Real(-1) : static_cast<Real>(options.tolerance) * unit,
        monitor);
    if (start != nullptr) start(basis, search.tolerance(), monitor);
    Cut<Real> cut = search.settle();
    report.certified = options.certify && certifyRank(basis, search.tolerance(), monitor);
    if (report.certified) cut = search.adoptProved(cut);
    search.survey().describe(cut, unit, report);
  }

  /// Turns W into its adjoint, with the same A11.
  void flip(const Monitor& monitor) {
    std::vector<int> variables;
    for (int i = 0; i < basis.rows(); ++i) {
      if (!basis.isBasic(basis.structurals() + i)) variables.push_back(i);
    }
    for (int j = 0; j < basis.structurals(); ++j) {
      if (!basis.isBasic(j)) variables.push_back(basis.rows() + j);
    }
    BasisCore<Scalar> flipped(basis.matrix().adjoint(), basis.factorizer());
    flipped.assign(variables, monitor);
    basis = std::move(flipped);
    adjoint = !adjoint;
  }
};

}  // namespace basisprec::detail
