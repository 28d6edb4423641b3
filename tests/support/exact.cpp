#include "support/exact.hpp"

#include <gmpxx.h>

#include <cmath>
#include <vector>

namespace test {
namespace {

using Eigen::Index;

// Infinity becomes 2^500, and a damping of 2^-500 picks the least norm. Both are exact to far more
// digits than a double has, and the normal equations then lose at most 2,000 of the bits.
constexpr int bits = 2560;
constexpr int hugeExponent = 500;

mpf_class longFloat(double x) {
  return {x, bits};
}

using LongMatrix = std::vector<std::vector<mpf_class>>;

/// The X with (Aᵀ W² A + λ² I) X = Aᵀ W² B + V, where infinity is 2^exponent and λ its inverse.
LongMatrix solveNormal(const Eigen::MatrixXd& a, const Eigen::VectorXd& w, const Eigen::MatrixXd& b,
                       const Eigen::MatrixXd& v, int exponent) {
  const Index n = a.cols();
  const Index width = n + b.cols();
  // The upper triangle of the normal equations, with the right-hand sides behind it.
  LongMatrix normal(n, std::vector<mpf_class>(width, longFloat(0)));
  mpf_class term = longFloat(0);
  for (Index i = 0; i < a.rows(); ++i) {
    mpf_class square = longFloat(std::isinf(w[i]) ? std::ldexp(1, exponent) : w[i]);
    square *= square;
    for (Index j = 0; j < n; ++j) {
      for (Index k = j; k < width && a(i, j) != 0; ++k) {
        const double entry = k < n ? a(i, k) : b(i, k - n);
        if (entry == 0) continue;
        term = square * a(i, j);
        normal[j][k] += term *= entry;
      }
    }
  }
  mpf_class factor = longFloat(0);
  for (Index j = 0; j < n; ++j) {
    normal[j][j] += std::ldexp(1, -2 * exponent);
    for (Index k = n; k < width; ++k) normal[j][k] += v(j, k - n);
    for (Index i = j + 1; i < n; ++i) {
      if (normal[j][i] == 0) continue;
      factor = normal[j][i] / normal[j][j];
      for (Index k = i; k < width; ++k) normal[i][k] -= term = factor * normal[j][k];
    }
  }
  for (Index j = n - 1; j >= 0; --j) {
    for (Index k = n; k < width; ++k) {
      for (Index i = j + 1; i < n; ++i) normal[j][k] -= term = normal[j][i] * normal[i][k];
      normal[j][k] /= normal[j][j];
    }
  }
  for (std::vector<mpf_class>& row : normal) row.erase(row.begin(), row.begin() + n);
  return normal;
}

/// max cᵀx subject to A x <= b and x >= 0, as a dictionary: each row says that its basic variable
/// is row[0] + Σ row[k] · (nonbasic variable k), and the last two are the objectives. Bland's rule.
class Dictionary {
 public:
  using Row = std::vector<mpq_class>;

  /// Each of `rows` is (b, -a); `objective` is (constant, c).
  Dictionary(std::vector<Row> rows, Row objective)
      : rows_(std::move(rows)), width_(objective.size()) {
    for (Row& row : rows_) row.emplace_back(1);  // the artificial variable, number 0
    objective.emplace_back(0);
    for (std::size_t k = 0; k < width_; ++k) nonbasic_.push_back(k);
    nonbasic_.push_back(0);
    for (std::size_t i = 0; i < rows_.size(); ++i) basic_.push_back(width_ + i);
    rows_.push_back(std::move(objective));
    rows_.emplace_back(width_ + 1).back() = -1;
  }

  ExactOptimum solve() {
    const std::size_t m = basic_.size();
    std::size_t worst = 0;
    for (std::size_t i = 0; i < m; ++i) worst = rows_[i][0] < rows_[worst][0] ? i : worst;
    if (m > 0 && rows_[worst][0] < 0) {
      pivot(worst, width_);
      maximize(rows_[m + 1], true);
      // Bland's rule lets the artificial variable leave as soon as it reaches zero.
      if (rows_[m + 1][0] < 0) return {basisprec::LpStatus::Infeasible};
    }
    if (!maximize(rows_[m], false)) return {basisprec::LpStatus::Unbounded};
    return {basisprec::LpStatus::Optimal, rows_[m][0].get_d()};
  }

 private:
  bool maximize(const Row& objective, bool artificialMayEnter) {
    while (true) {
      std::size_t k = 0;
      for (std::size_t j = 1; j <= width_; ++j) {
        const bool allowed = artificialMayEnter || nonbasic_[j] != 0;
        if (allowed && objective[j] > 0 && (k == 0 || nonbasic_[j] < nonbasic_[k])) k = j;
      }
      if (k == 0) return true;
      std::size_t leaving = basic_.size();
      mpq_class shortest;
      for (std::size_t i = 0; i < basic_.size(); ++i) {
        if (rows_[i][k] >= 0) continue;
        const mpq_class length = -rows_[i][0] / rows_[i][k];
        if (leaving < basic_.size() &&
            (length > shortest || (length == shortest && basic_[i] > basic_[leaving])))
          continue;
        leaving = i;
        shortest = length;
      }
      if (leaving == basic_.size()) return false;
      pivot(leaving, k);
    }
  }

  void pivot(std::size_t i, std::size_t k) {
    Row& row = rows_[i];
    const mpq_class divisor = -row[k];
    row[k] = -1;
    for (mpq_class& x : row) x /= divisor;
    for (Row& other : rows_) {
      if (&other == &row || other[k] == 0) continue;
      const mpq_class factor = other[k];
      other[k] = 0;
      for (std::size_t j = 0; j <= width_; ++j) other[j] += factor * row[j];
    }
    std::swap(basic_[i], nonbasic_[k]);
  }

  std::vector<Row> rows_;
  std::size_t width_;
  std::vector<std::size_t> basic_;
  std::vector<std::size_t> nonbasic_;
};

}  // namespace

ExactFit exactFit(const Eigen::MatrixXd& a, const Eigen::VectorXd& b, const Eigen::VectorXd& w) {
  const Index n = a.cols();
  const LongMatrix solved = solveNormal(a, w, b, Eigen::MatrixXd::Zero(n, 1), hugeExponent);
  mpf_class term = longFloat(0);
  ExactFit fit{Eigen::VectorXd(n), Eigen::VectorXd(n)};
  for (Index j = 0; j < n; ++j) {
    fit.x[j] = solved[j][0].get_d();
    term = solved[j][0] - fit.x[j];
    fit.rest[j] = term.get_d();
  }
  mpf_class factor = longFloat(0);
  for (Index i = 0; i < a.rows(); ++i) {
    if (!std::isinf(w[i])) continue;
    factor = b[i];
    for (Index j = 0; j < n; ++j) factor -= term = solved[j][0] * a(i, j);
    fit.violation = std::max(fit.violation, std::abs(factor.get_d()));
  }
  return fit;
}

ExactCovariance exactCovariance(const Eigen::MatrixXd& a, const Eigen::VectorXd& w) {
  // With X = (M + λ² I)⁻¹, λ² X tends to the projection, and X - λ² X² to the pseudo-inverse.
  constexpr int exponent = 250;
  const double square = std::ldexp(1, -2 * exponent);
  const Index n = a.cols();
  const LongMatrix x = solveNormal(a, w, Eigen::MatrixXd::Zero(a.rows(), n),
                                   Eigen::MatrixXd::Identity(n, n), exponent);
  ExactCovariance found{Eigen::MatrixXd(n, n), Eigen::MatrixXd(n, n)};
  const auto rounded = [](const mpf_class& value) {
    return abs(value) < 1e-100 ? 0 : value.get_d();
  };
  mpf_class term = longFloat(0);
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j <= i; ++j) {
      mpf_class sum = longFloat(0);
      for (Index k = 0; k < n; ++k) sum -= term = x[i][k] * x[k][j];
      sum *= square;
      found.matrix(i, j) = found.matrix(j, i) = rounded(sum += x[i][j]);
      found.ontoKernel(i, j) = found.ontoKernel(j, i) = rounded(term = x[i][j] * square);
    }
  }
  found.rank = n - std::lround(found.ontoKernel.trace());
  return found;
}

ExactOptimum exactOptimum(const basisprec::LinearProgram<>& lp) {
  // Each variable is the difference of two nonnegative ones, and each bound becomes a row.
  const Eigen::MatrixXd a = lp.matrix;
  const auto rowOf = [&](double constant, double sign, const Eigen::VectorXd& coefficients) {
    Dictionary::Row row{mpq_class(-sign * constant)};
    for (const double x : coefficients)
      row.insert(row.end(), {mpq_class(sign * x), mpq_class(-sign * x)});
    return row;
  };
  std::vector<Dictionary::Row> rows;
  const auto addBounds = [&](double lower, double upper, const Eigen::VectorXd& coefficients) {
    if (std::isfinite(lower)) rows.push_back(rowOf(lower, 1, coefficients));
    if (std::isfinite(upper)) rows.push_back(rowOf(upper, -1, coefficients));
  };
  for (Index i = 0; i < a.rows(); ++i) addBounds(lp.rowLower[i], lp.rowUpper[i], a.row(i));
  for (Index j = 0; j < a.cols(); ++j)
    addBounds(lp.columnLower[j], lp.columnUpper[j], Eigen::VectorXd::Unit(a.cols(), j));
  const double sense = lp.maximize ? 1 : -1;
  ExactOptimum optimum = Dictionary(std::move(rows), rowOf(-lp.offset, sense, lp.cost)).solve();
  optimum.objective *= sense;
  return optimum;
}

}  // namespace test
