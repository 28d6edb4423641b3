// Problems of any size, for the growth of time and memory.
#pragma once

#include "levelling_network.hpp"

namespace bench {

inline Eigen::SparseMatrix<double> fromEntries(int rows, int columns,
                                               const std::vector<Eigen::Triplet<double>>& entries) {
  Eigen::SparseMatrix<double> a(rows, columns);
  a.setFromTriplets(entries.begin(), entries.end());
  return a;
}

/// A smooth curve through sparse data: all second differences, and every tenth value.
inline Eigen::SparseMatrix<double> smoothingChain(int points) {
  constexpr double stiffness = 40;
  std::vector<Eigen::Triplet<double>> entries;
  int row = 0;
  for (; row + 2 < points; ++row) {
    for (int k = 0; k < 3; ++k) entries.emplace_back(row, row + k, stiffness * (k == 1 ? -2 : 1));
  }
  for (int point = 0; point < points; point += 10) entries.emplace_back(row++, point, 1);
  return fromEntries(row, points, entries);
}

/// Dummies for workers, for a tenth as many firms, and for five years. Each year a fifth of the
/// workers move to one of the hundred nearest firms.
inline Eigen::SparseMatrix<double> workerFirmPanel(int unknowns) {
  constexpr int years = 5;
  constexpr int reach = 50;
  const int firms = unknowns / 11;
  const int workers = unknowns - firms - years;
  std::mt19937 random(1);
  const auto below = [&](int count) { return static_cast<int>(random() % count); };
  std::vector<Eigen::Triplet<double>> entries;
  int row = 0;
  for (int worker = 0; worker < workers; ++worker) {
    for (int year = 0, firm = below(firms); year < years; ++year, ++row) {
      if (below(5) == 0) firm = (firm + firms + below(2 * reach + 1) - reach) % firms;
      for (const int column : {worker, workers + firm, workers + firms + year})
        entries.emplace_back(row, column, 1);
    }
  }
  return fromEntries(row, unknowns, entries);
}

}  // namespace bench
