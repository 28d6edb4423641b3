// The basis preconditioner inside Eigen's own least-squares solver: one template argument.
#include <Eigen/IterativeLinearSolvers>
#include <basisprec/lsq/eigen_preconditioners.hpp>
#include <iostream>

#include "levelling_network.hpp"

int main() {
  using Matrix = Eigen::SparseMatrix<double>;
  const Matrix network = levellingNetwork(30, 2);
  const Matrix a = spreadWeights(network.rows(), 100, 1).asDiagonal() * network;
  const Eigen::VectorXd b = uniformVector(a.rows(), 2);
  const auto run = [&](const char* name, auto&& solver) {
    const Eigen::VectorXd x =
        solver.setTolerance(1e-10).setMaxIterations(100000).compute(a).solve(b);
    std::cout << name << ": " << solver.iterations() << " iterations, residual "
              << (b - a * x).norm() << '\n';
    return solver.iterations();
  };
  const auto diagonal = run("diagonal", Eigen::LeastSquaresConjugateGradient<Matrix>());
  const auto basis =
      run("basis",
          Eigen::LeastSquaresConjugateGradient<Matrix, basisprec::BasisPreconditioner<double>>());
  return basis < diagonal ? 0 : 1;
}
