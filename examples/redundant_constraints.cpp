// Names the redundant constraint of a transportation problem, and those that imply it.
#include <basisprec/rank/rank_revealing.hpp>
#include <iostream>

int main() {
  const std::vector<std::string> names{"supply Oslo",  "supply Bergen", "demand north",
                                       "demand south", "demand west",   "contract"};
  Eigen::SparseMatrix<double> a(6, 6);  // one column for each route
  for (int route = 0; route < 6; ++route) {
    a.insert(route / 3, route) = 1;
    a.insert(2 + route % 3, route) = 1;
  }
  a.insert(5, 0) = 1;

  const basisprec::RankRevealing<Eigen::SparseMatrix<double>> revealed(a);
  std::cout << revealed.rank() << " of " << a.rows() << " constraints are independent\n";
  for (const Eigen::Index row : revealed.dependentRows()) {
    std::cout << '[' << names[row] << "] =" << std::showpos;
    for (const auto& term : revealed.rowDependency(row))
      std::cout << ' ' << term.coefficient << " [" << names[term.index] << ']';
    std::cout << '\n';
  }
  return revealed.rank() == 5 ? 0 : 1;
}
