// A matrix together with a row basis that reveals its rank: what RankRevealing and LeastSquares
// share on that route.
#pragma once

#include "basisprec/basis/crash.hpp"
#include "basisprec/route/basis/certificate.hpp"
#include "basisprec/route/basis/cut.hpp"
#include "basisprec/route/rank_scaling.hpp"

namespace basisprec::detail {

/// Chooses a starting basis for the given tolerance.
template <class Scalar>
using StartFunction = void (*)(BasisCore<Scalar>&, RealOf<Scalar>, const Monitor&);

template <class Scalar>
void startByCrash(BasisCore<Scalar>& basis, RealOf<Scalar> tolerance, const Monitor& monitor) {
  crash(basis, blockWeights(basis, 1, 0), tolerance, monitor);
}

/// Terms of a dependency up to this share of the largest are taken for rounding errors.
template <class Real>
inline constexpr Real dependencyNoise = 16 * epsilon<Real>;  // what a solve typically leaves

/// The basis is over W, which is the scaled A or its adjoint. The rank is found fastest with the
/// shorter side as W's rows.
template <class Scalar>
struct RevealedMatrix {
  using Real = RealOf<Scalar>;

  BasisCore<Scalar> basis;
  bool adjoint = false;
  RankReport report;

  /// Starts from the logical basis.
  RevealedMatrix(Compressed<Scalar> w, bool isAdjoint, FactorizeFunction<Scalar> factorize)
      : basis(std::move(w), factorize), adjoint(isAdjoint) {}

  /// Settles a rank that is known to be at least `least`; without `start`, from the basis as it
  /// stands. The tolerance is the user's.
  void reveal(const RankScaling<Real>& scaling, double tolerance, bool certify, int least,
              StartFunction<Scalar> start, const Monitor& monitor) {
    RankCut<Scalar> search(basis, scaling.tolerance(tolerance), monitor);
    if (start != nullptr) start(basis, search.tolerance(), monitor);
    Cut<Real> cut = search.settle(least);
    report.certified = certify && certifyRank(basis, search.tolerance(), monitor);
    if (report.certified) cut = search.adoptProved(cut);
    search.survey().describe(cut, scaling.unit, report);
  }

  /// Takes a W with the same rows and at least as many columns, and keeps the basis as far as it
  /// stays independent. reveal() must follow.
  void replaceMatrix(Compressed<Scalar> w, const Monitor& monitor) {
    std::vector<int> variables = basis.basic();
    for (int& j : variables) j += basis.isLogical(j) ? w.cols() - basis.structurals() : 0;
    basis = BasisCore<Scalar>(std::move(w), basis.factorizer());
    basis.assign(variables, monitor);
  }

  /// Makes all rows of W but the given ones part of A11. They must be independent.
  void coverAllBut(const std::vector<int>& dependent, Real tolerance, const Monitor& monitor) {
    constexpr Real step = 16;  // smaller costs more probes, and larger admits poorer pivots
    Vector<Real> d = blockWeights(basis, 1, 0);
    for (const int i : dependent)
      d[basis.structurals() + i] = std::numeric_limits<Real>::infinity();
    crash(basis, d, tolerance, monitor);
    repairBasis(basis, d, tolerance, monitor);
    const SearchWeights<Real> weights(d);
    improveBasis(basis, weights, roughRho, nearlySettled, monitor);
    // The best block can be closer to singular than the matrix, by a factor of its size.
    for (Real level = tolerance; basis.basicStructurals() < basis.rows() - sizeOf(dependent);
         level /= step) {
      if (level < epsilon<Real> * tolerance) throw Interrupted{Status::Breakdown};
      if (growBasis(basis, d, level, monitor) > 0)
        improveBasis(basis, weights, roughRho, nearlySettled, monitor);
    }
  }

  bool isIndependent(bool ofRows, int line) const {
    return ofRows == adjoint ? basis.isBasic(line) : !basis.isBasic(basis.structurals() + line);
  }

  /// A line of the scaled A as multiples of independent ones.
  std::vector<std::pair<int, Scalar>> dependency(bool ofRows, int line) {
    if (isIndependent(ofRows, line)) return {{line, Scalar(1)}};
    const bool isVariable = ofRows == adjoint;
    const auto& x = isVariable ? basis.tableauColumn(line)
                               : basis.inverseRow(basis.position(basis.structurals() + line));
    const Real noise = dependencyNoise<Real> * x.maxAbs();
    std::vector<std::pair<int, Scalar>> terms;
    for (const int k : x.pattern) {
      const int other = isVariable ? basis.basic()[k] : k;
      if (other == line || (isVariable && basis.isLogical(other)) || std::abs(x[k]) <= noise)
        continue;
      const Scalar coefficient = isVariable ? x[k] : -x[k];
      terms.emplace_back(other, adjoint ? conj(coefficient) : coefficient);
    }
    return terms;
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
