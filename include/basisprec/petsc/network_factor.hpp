// The approximate Cholesky factor of a network's summed AᵀW²A, on the first process.
//
// It never fills, and no step of it subtracts, so the weights hardly matter. Its kernel is exact:
// each piece of the network without ground has one null vector, with the entries 1 and -1.
#pragma once

#include "basisprec/iterative/graph_root.hpp"

namespace basisprec::detail {

class NetworkFactor {
 public:
  /// Times solve(), it should be at least the true inverse. The random trees make no promise, but
  /// on grids, random graphs and linked cliques they fell short by a factor of 3.5 at most.
  static constexpr double margin = 16;

  /// `sum` comes from withEdges(), and must be finite.
  explicit NetworkFactor(const Compressed<double>& sum) : NetworkFactor(eliminate(sum)) {}

  Index entries() const { return root_.entries(); }
  const Eigen::SparseMatrix<double>& kernel() const { return kernel_; }

  /// It is zero in one column for each null vector.
  Vector<double> solve(Vector<double> z) const {
    root_.solve(z);
    return z;
  }

 private:
  explicit NetworkFactor(const GraphFactor<double>& factor)
      : root_(factor), kernel_(kernelOf(factor)) {}

  static GraphFactor<double> eliminate(const Compressed<double>& sum) {
    const int unknowns = sum.rows;
    Compressed<double> rows(unknowns);
    rows.reserve(sum.entries(), 2 * Index{sum.entries()});
    for (int j = 0; j < unknowns; ++j) {
      for (int p = sum.begin(j); p < sum.end(j); ++p) {
        const int i = sum.index[p];
        rows.push(j, 1);
        if (i != j) rows.push(i, i > j ? -1 : 1);
        rows.closeColumn();
      }
    }
    const Vector<double> sizes = Vector<double>::Map(sum.value.data(), sum.entries()).cwiseSqrt();
    // Without a diagonal, the last vertex of a piece without ground gets the pivot zero.
    GraphElimination<double> graph(rows, sizes, std::vector<char>(unknowns, 1),
                                   Vector<double>::Zero(unknowns));
    rows = {};
    return std::move(graph).run(Monitor());
  }

  /// Backwards through the steps, each vertex takes the piece and the sign from a neighbour.
  static Eigen::SparseMatrix<double> kernelOf(const GraphFactor<double>& factor) {
    const int unknowns = factor.lower.rows;
    std::vector<int> piece(unknowns, -1);
    std::vector<double> sign(unknowns, 1);
    int pieces = 0;
    for (int j = 0; j < unknowns; ++j) {
      if (factor.pivot[j] == 0) piece[j] = pieces++;
    }
    for (int k = sizeOf(factor.order) - 1; k >= 0; --k) {
      const int heaviest = factor.lower.end(k) - 1;
      const int neighbour = factor.lower.index[heaviest];
      piece[factor.order[k]] = piece[neighbour];
      sign[factor.order[k]] = std::copysign(1.0, factor.lower.value[heaviest]) * sign[neighbour];
    }
    Compressed<double> rows(pieces);
    for (int j = 0; j < unknowns; ++j) {
      if (piece[j] >= 0) rows.push(piece[j], sign[j]);
      rows.closeColumn();
    }
    return eigenView(rows).transpose();
  }

  GraphRoot<double> root_;
  Eigen::SparseMatrix<double> kernel_;
};

}  // namespace basisprec::detail
