// A robust fit by iteratively reweighted least squares. The basis follows the weights, and each
// solve starts from the last solution.
#include <basisprec/lsq/least_squares.hpp>
#include <iostream>

#include "levelling_network.hpp"

int main() {
  const Eigen::SparseMatrix<double> a = levellingNetwork(10, 3);
  Eigen::VectorXd heights = uniformVector(a.cols(), 1);
  heights.array() -= heights.mean();  // the datum that the minimum norm chooses
  Eigen::VectorXd b = a * heights + 1e-4 * uniformVector(a.rows(), 2);
  for (Eigen::Index line = 44; line < b.size(); line += 211) b[line] += 10;  // blunders

  basisprec::LeastSquares<Eigen::SparseMatrix<double>> solver(a);
  Eigen::VectorXd x = solver.solve(b);
  for (int step = 0; step < 10 && solver.info() == Eigen::Success; ++step) {
    std::cout << "error " << (x - heights).cwiseAbs().maxCoeff() << " after "
              << solver.report().exchanges << " exchanges and " << solver.iterations()
              << " iterations\n";
    const Eigen::VectorXd w = ((b - a * x).array().square() + 0.01).rsqrt();  // Cauchy's loss
    x = solver.setWeights(w).solveWithGuess(b, x);
  }
  return solver.info() == Eigen::Success && (x - heights).cwiseAbs().maxCoeff() < 1e-2 ? 0 : 1;
}
