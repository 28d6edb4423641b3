// A matrix together with a row basis that reveals its rank: what RankRevealing and LeastSquares
// share on that route.
#pragma once

#include "basisprec/basis/crash.hpp"
#include "basisprec/route/basis/certificate.hpp"
#include "basisprec/route/basis/cut.hpp"
#include "basisprec/route/basis/refined_null_vector.hpp"
#include "basisprec/route/route_interface.hpp"

namespace basisprec::detail {

/// The basis is over W, which is the scaled A or its adjoint. The rank is found fastest with the
/// shorter side as W's rows.
template <class Scalar>
struct RevealedMatrix {
  using Real = RealOf<Scalar>;

  BasisCore<Scalar> basis;
  bool adjoint = false;
  RankReport report;

  /// Starts from the logical basis.
  RevealedMatrix(const Problem<Scalar>& problem, bool isAdjoint)
      : basis(problem.matrix(isAdjoint), problem.settings().factorize), adjoint(isAdjoint) {}

  /// Settles a rank that is known to be at least `least`. Returns false if it paused.
  template <Goal goal>
  bool reveal(const Problem<Scalar>& problem, Real tolerance, int least, const Monitor& monitor) {
    RankCut<Scalar> search(basis, tolerance, monitor);
    if (!hasStart_ && problem.settings().start != nullptr) {
      basis.assign(problem.settings().start(basis.matrix(), search.tolerance(), monitor), monitor);
    } else if (!hasStart_) {
      if (!crash_)
        crash_ = std::make_shared<Crash<Scalar>>(basis, blockWeights(basis, 1, 0),
                                                 search.tolerance(), monitor);
      if (!crash_->run(basis, monitor)) return false;
      crash_.reset();
    }
    hasStart_ = true;
    std::optional<Cut<Real>> cut = search.settle(least);
    if (!cut) return false;
    report = {};
    if constexpr (goal == Goal::Rank) {
      report.certified =
          problem.settings().certify && certifyRank(basis, search.tolerance(), monitor);
      if (report.certified) cut = search.adoptProved(*cut);
    }
    search.survey().describe(*cut, problem.unit(), report);
    return true;
  }

  /// Takes new values, perhaps with further rows, and keeps the basis as far as it stays
  /// independent. reveal() must follow.
  void replaceMatrix(const Problem<Scalar>& problem, const Monitor& monitor) {
    SharedMatrix<Scalar> w = problem.matrix(adjoint);
    std::vector<int> variables = basis.basic();
    for (int& j : variables) j += basis.isLogical(j) ? w->cols() - basis.structurals() : 0;
    basis = BasisCore<Scalar>(std::move(w), basis.factorizer());
    basis.assign(variables, monitor);
  }

  /// Takes the place of reveal() where another route has found these independent rows of W.
  /// Returns false if no block of them all is found.
  bool adopt(const std::vector<char>& isIndependent, const RankReport& found, Real unit,
             const Monitor& monitor) {
    constexpr Real step = 16;  // smaller costs more probes, and larger admits poorer pivots
    const Real tolerance = static_cast<Real>(found.tolerance) * unit;
    report = found;
    hasStart_ = true;
    Vector<Real> d = blockWeights(basis, 1, 0);
    for (int i = 0; i < basis.rows(); ++i) {
      if (isIndependent[i] == 0) d[basis.structurals() + i] = std::numeric_limits<Real>::infinity();
    }
    crash(basis, d, tolerance, monitor);
    repairBasis(basis, d, tolerance, monitor);
    const SearchWeights<Real> weights(d);
    improveBasis(basis, weights, roughRho, nearlySettled, monitor);
    // The best block can be closer to singular than the matrix, by a factor of its size.
    for (Real level = tolerance; basis.basicStructurals() < found.rank; level /= step) {
      if (!(level > epsilon<Real> * tolerance)) return false;
      if (growBasis(basis, d, level, monitor) > 0)
        improveBasis(basis, weights, roughRho, nearlySettled, monitor);
    }
    return true;
  }

  bool isIndependent(bool ofRows, int line) const {
    return ofRows == adjoint ? basis.isBasic(line) : !basis.isBasic(basis.structurals() + line);
  }

  std::vector<char> independence(bool ofRows) const {
    std::vector<char> all(ofRows == adjoint ? basis.structurals() : basis.rows());
    for (int line = 0; line < sizeOf(all); ++line) all[line] = isIndependent(ofRows, line) ? 1 : 0;
    return all;
  }

  /// As RouteInterface::nullVector().
  Terms<Scalar> nullVector(bool ofRows, int line, Precision precision) {
    if (isIndependent(ofRows, line)) return {};
    const bool isRow = ofRows != adjoint;
    const auto& x = refined_.find(basis, isRow, line, precision == Precision::Extended);
    const Real noise = dependencyNoise<Real> * x.maxAbs();
    Terms<Scalar> terms;
    for (const int k : x.pattern) {
      if (k == line || std::abs(x[k]) > noise) terms.emplace_back(k, isRow ? conj(x[k]) : x[k]);
    }
    return terms;
  }

  /// As RouteInterface::refineNullVector(). It changes only the independent lines.
  void refineNullVector(bool ofRows, FitKind kind, Vector<Scalar>& x, const Monitor& monitor) {
    const bool isRow = ofRows != adjoint;
    const Vector<Scalar> image =
        isRow ? multiplyAdjointWide(basis.matrix(), x) : multiplyWide(basis.matrix(), x);
    Vector<Scalar> change;
    if (kind == FitKind::LeastSquares) {
      change = SharpSpectrum<Scalar>(basis, 0, monitor).leastSquaresFit(isRow, image);
    } else if (isRow) {
      change.resize(basis.rows());
      for (int p = 0; p < basis.rows(); ++p)
        change[p] = basis.isLogical(basis.basic()[p]) ? Scalar(0) : image[basis.basic()[p]];
      change = basis.lu().solveAdjoint(change);
    } else {
      const CutBlocks<Scalar> blocks(basis, 0, monitor);
      change = blocks.scatter(blocks.solve(image));
    }
    for (int k = 0; k < x.size(); ++k) {
      if (isIndependent(ofRows, k)) x[k] -= change[k];
    }
  }

  /// Turns W into its adjoint, with the same A11.
  void flip(const Problem<Scalar>& problem, const Monitor& monitor) {
    std::vector<int> variables;
    for (int i = 0; i < basis.rows(); ++i) {
      if (!basis.isBasic(basis.structurals() + i)) variables.push_back(i);
    }
    for (int j = 0; j < basis.structurals(); ++j) {
      if (!basis.isBasic(j)) variables.push_back(basis.rows() + j);
    }
    BasisCore<Scalar> flipped(problem.matrix(!adjoint), basis.factorizer());
    flipped.assign(variables, monitor);
    basis = std::move(flipped);
    adjoint = !adjoint;
  }

 private:
  bool hasStart_ = false;
  RefinedNullVector<Scalar> refined_;
  std::shared_ptr<Crash<Scalar>> crash_;  // while it is paused
};

}  // namespace basisprec::detail
