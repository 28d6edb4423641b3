// A wage regression with worker and firm effects. The dummies are collinear, and none has to be
// dropped by hand: the rank gives the degrees of freedom, and the slope is identified regardless.
#include <basisprec/lsq/least_squares.hpp>
#include <iostream>
#include <random>

int main() {
  const int workers = 2000;
  const int firms = 100;
  const int years = 5;
  std::mt19937 random(1);
  std::normal_distribution<double> normal;
  Eigen::VectorXd truth(1 + workers + firms);
  for (double& effect : truth) effect = normal(random);
  truth[0] = 0.03;

  std::vector<Eigen::Triplet<double>> entries;
  for (int row = 0, firm = 0; row < workers * years; ++row) {
    if (row % years == 0 || random() % 5 == 0) firm = static_cast<int>(random() % firms);
    entries.insert(entries.end(), {{row, 0, static_cast<double>(row % years)},
                                   {row, 1 + row / years, 1},
                                   {row, 1 + workers + firm, 1}});
  }
  Eigen::SparseMatrix<double> design(Eigen::Index{workers} * years, truth.size());
  design.setFromTriplets(entries.begin(), entries.end());
  Eigen::VectorXd wage = design * truth;
  for (double& value : wage) value += 0.1 * normal(random);

  const basisprec::LeastSquares<Eigen::SparseMatrix<double>> regression(design);
  const Eigen::VectorXd estimate = regression.solve(wage);
  const auto freedom = static_cast<double>(design.rows() - regression.rank());
  std::cout << "rank " << regression.rank() << " of " << design.cols() << " columns\n"
            << "yearly raise " << estimate[0] << " (true 0.03)\n"
            << "noise " << regression.report().residualNorm / std::sqrt(freedom) << " (true 0.1)\n";
  return regression.info() == Eigen::Success && std::abs(estimate[0] - truth[0]) < 0.005 ? 0 : 1;
}
