// A basis of [W I] for the user's own algorithms, and the searches for one of large volume.
//
//   basisprec::Basis<Eigen::SparseMatrix<double>> basis(w);
//   basisprec::maxvolumeHeuristic(basis, d);  // call it again when d changes
//   Eigen::VectorXd x = basis.solve(b);
#pragma once

#include "basisprec/basis/crash.hpp"
#include "basisprec/basis/repair.hpp"
#include "basisprec/basis/search_method.hpp"
#include "basisprec/core/eigen_input.hpp"
#include "basisprec/core/scaling.hpp"

namespace basisprec {

/// Whether the searches may move a variable.
enum class Hold : char {
  Free,  ///< It may enter and leave.
  In,    ///< It is brought into the basis if it is independent of the others held in, and stays.
  Out,   ///< It leaves the basis, for a logical if need be, and stays out.
};

/// m independent columns B out of [W I], with an LU factorization that follows every exchange.
///
/// W is m x n. Variables 0 to n-1 are its columns, and variable n + i is the logical column eᵢ.
/// A position is a column of B. It copies W and starts as B = I. One object serves one thread.
template <class MatrixType, class Factorizer = MarkowitzFactorizer>
class Basis {
 public:
  using Scalar = typename MatrixType::Scalar;  ///< The matrix's scalar.
  using Real = RealOf<Scalar>;                 ///< The type of weights.
  static_assert(detail::hasUsableScalar<Scalar>());

  /// The logical basis of any Eigen matrix or expression with this scalar.
  template <class Derived>
  explicit Basis(const Eigen::EigenBase<Derived>& w) {
    detail::Compressed<Scalar> columns = detail::compress<Scalar>(w);
    unit_ = detail::unitScale(columns.maxAbs());
    for (Scalar& x : columns.value) x *= unit_;
    core_ = detail::BasisCore<Scalar>(std::move(columns), Factorizer::template factorize<Scalar>);
    hold_.assign(core_.variables(), Hold::Free);
  }

  Index rows() const { return core_.rows(); }         ///< m.
  Index cols() const { return core_.structurals(); }  ///< n.

  /// The variable in each position.
  std::vector<Index> variables() const { return {core_.basic().begin(), core_.basic().end()}; }
  /// The position of a variable, or -1.
  Index position(Index variable) const { return core_.position(checkedVariable(variable)); }
  /// Whether a variable is in the basis.
  bool isBasic(Index variable) const { return position(variable) >= 0; }
  /// How many columns of W are in the basis.
  Index structuralCount() const { return core_.basicStructurals(); }
  /// Entries of the factors, with their updates.
  Index factorNonZeros() const { return core_.lu().entries(); }
  /// Factorizations and updates so far.
  const BasisStatistics& statistics() const { return core_.statistics(); }

  /// Binds a variable from the next crash or search on.
  void hold(Index variable, Hold how) { hold_[checkedVariable(variable)] = how; }

  /// Makes the given variables, at most m, the basis. Logicals fill it up and replace those that
  /// prove dependent.
  Status setVariables(const std::vector<Index>& variables, const Control& control = {}) {
    detail::require(detail::sizeOf(variables) <= rows(), "a basis has at most m variables");
    std::vector<int> list;
    std::vector<char> seen(core_.variables(), 0);
    for (const Index j : variables) {
      list.push_back(checkedVariable(j));
      detail::require(std::exchange(seen[j], 1) == 0, "a variable is listed twice");
    }
    return controlled(control,
                      [&](const detail::Monitor& monitor) { core_.assign(list, monitor); });
  }

  /// Builds a new, well-conditioned basis of heavy columns from one factorization. See search()
  /// for the weights.
  Status crash(const Vector<Real>& d, const Control& control = {}) {
    const Vector<Real> weights = fullWeights(d);
    return controlled(control, [&](const detail::Monitor& monitor) { crash(weights, monitor); });
  }

  /// B⁻¹ b, by position.
  Vector<Scalar> solve(const Vector<Scalar>& b) const {
    return rescaled(core_.lu().solve(checked(b)));
  }
  /// B⁻ᴴ c, for c by position.
  Vector<Scalar> solveAdjoint(const Vector<Scalar>& c) const {
    return core_.lu().solveAdjoint(rescaled(checked(c)));
  }

  /// B⁻¹ times the column of a variable, by position. Its cost follows its nonzeros.
  Eigen::SparseVector<Scalar> tableauColumn(Index variable) {
    const int j = checkedVariable(variable);
    return sparse(core_.tableauColumn(j),
                  [&](int p) { return scaleOf(core_.basic()[p]) / scaleOf(j); });
  }

  /// One row of B⁻¹[W I], by variable, without the basic ones.
  Eigen::SparseVector<Scalar> tableauRow(Index position) {
    detail::requireIndex(position, rows(), "position");
    const int p = static_cast<int>(position);
    return sparse(core_.tableauRow(p),
                  [&](int j) { return scaleOf(core_.basic()[p]) / scaleOf(j); });
  }

  /// Puts a nonbasic variable in a position. Returns false, and keeps the basis, if the pivot is
  /// zero or cannot be told from rounding error.
  bool exchange(Index position, Index variable) {
    detail::requireIndex(position, rows(), "position");
    detail::require(!isBasic(variable), "the entering variable is basic already");
    const int p = static_cast<int>(position);
    const int j = static_cast<int>(variable);
    for (int attempt = 0; attempt < detail::exchangeAttempts && !core_.isBasic(j); ++attempt) {
      const auto& column = core_.tableauColumn(j);
      if (std::abs(column[p]) <= detail::cancelledShare<Real>() * column.maxAbs()) return false;
      core_.exchange(p, j, detail::Monitor());
    }
    return core_.isBasic(j);
  }

  /// Runs a search from the current basis, or from a crash if that is still logical.
  ///
  /// d has n weights, or n + m with those of the logicals, or none for all ones. Weight zero, the
  /// default for logicals, is like Hold::Out: such a logical stays only for a dependent row.
  SearchReport search(SearchMethod method, const Vector<Real>& d,
                      const SearchOptions& options = {}) {
    detail::checkOptions(options);
    const Vector<Real> weights = fullWeights(d);
    const detail::Monitor monitor(options);
    SearchReport report;
    report.status = detail::interruptible([&] {
      if (core_.basicStructurals() == 0) {
        crash(weights, monitor);
      } else {
        detail::obeyWeights(core_, weights, tolerance(), monitor);
      }
      return detail::searchBasis(method, core_, detail::SearchWeights<Real>(weights), options,
                                 monitor, report);
    });
    report.seconds = monitor.seconds();
    return report;
  }

 private:
  /// The core holds W times unit_, so that its tolerances need no norm.
  Real scaleOf(int variable) const { return core_.isLogical(variable) ? Real(1) : unit_; }

  Real tolerance() const {
    constexpr int margin = 4;  // on the usual max(m, n) eps σ₁, since σ₁ is not known but about 1
    return margin * detail::epsilon<Real> * static_cast<Real>(std::max(rows(), cols()));
  }

  int checkedVariable(Index variable) const {
    detail::requireIndex(variable, core_.variables(), "variable");
    return static_cast<int>(variable);
  }

  const Vector<Scalar>& checked(const Vector<Scalar>& b) const {
    detail::requireSize(b.size(), rows(), "the right-hand side");
    detail::requireFinite(b, "the right-hand side");
    return b;
  }

  Vector<Scalar> rescaled(Vector<Scalar> x) const {
    for (int p = 0; p < core_.rows(); ++p) x[p] *= scaleOf(core_.basic()[p]);
    return x;
  }

  template <class Factor>
  static Eigen::SparseVector<Scalar> sparse(const detail::IndexedVector<Scalar>& x,
                                            const Factor& factor) {
    std::vector<int> pattern = x.pattern;
    std::sort(pattern.begin(), pattern.end());
    Eigen::SparseVector<Scalar> result(detail::sizeOf(x.value));
    result.reserve(detail::sizeOf(pattern));
    for (const int i : pattern) result.insertBack(i) = x[i] * factor(i);
    return result;
  }

  template <class Work>
  static Status controlled(const Control& control, const Work& work) {
    const detail::Monitor monitor(control);
    return detail::interruptible([&] {
      work(monitor);
      return Status::Success;
    });
  }

  Vector<Real> fullWeights(const Vector<Real>& d) const {
    if (d.size() != 0 && d.size() != core_.variables())
      detail::requireSize(d.size(), cols(), "the weight vector");
    detail::requireFinite(d, "the weight vector");
    detail::require((d.array() >= 0).all(), "weights must not be negative");
    Vector<Real> weights = detail::blockWeights(core_, 1, 0);
    weights.head(d.size()) = d;
    weights.tail(rows()) *= unit_;
    weights *= detail::unitScale(detail::maxNorm(weights));
    for (int j = 0; j < core_.variables(); ++j) {
      if (hold_[j] != Hold::Free)
        weights[j] = hold_[j] == Hold::In ? std::numeric_limits<Real>::infinity() : 0;
    }
    return weights;
  }

  void crash(const Vector<Real>& weights, const detail::Monitor& monitor) {
    detail::crash(core_, weights, tolerance(), monitor);
    detail::repairBasis(core_, weights, tolerance(), monitor);
  }

  detail::BasisCore<Scalar> core_;
  std::vector<Hold> hold_;
  Real unit_ = 1;
};

/// \cond INTERNAL
template <class Derived>
Basis(const Eigen::EigenBase<Derived>&) -> Basis<Eigen::SparseMatrix<typename Derived::Scalar>>;
/// \endcond

/// Exchanges columns until no entry of the weighted tableau exceeds options.rho (Schork 2018,
/// Algorithm 2). Each pass costs one solve a column. See Basis::search() for the weights.
template <class MatrixType, class Factorizer>
SearchReport maxvolumeSequential(Basis<MatrixType, Factorizer>& basis,
                                 const Vector<RealOf<typename MatrixType::Scalar>>& d = {},
                                 const SearchOptions& options = {}) {
  return basis.search(SearchMethod::Sequential, d, options);
}

/// Exchanges columns for as long as random probes readily find entries above options.rho (after
/// Schork 2018, Algorithm 9). It is far cheaper than maxvolumeSequential(), and guarantees no
/// bound.
template <class MatrixType, class Factorizer>
SearchReport maxvolumeHeuristic(Basis<MatrixType, Factorizer>& basis,
                                const Vector<RealOf<typename MatrixType::Scalar>>& d = {},
                                const SearchOptions& options = {}) {
  return basis.search(SearchMethod::Heuristic, d, options);
}

/// Finds the first independent columns in order of falling weight (Schork 2018, Algorithm 6).
template <class MatrixType, class Factorizer>
SearchReport maxweight(Basis<MatrixType, Factorizer>& basis,
                       const Vector<RealOf<typename MatrixType::Scalar>>& d = {},
                       const SearchOptions& options = {}) {
  return basis.search(SearchMethod::Maxweight, d, options);
}

}  // namespace basisprec
