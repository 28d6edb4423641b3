// Each line must fail to compile, with a message in plain words. test_misuse.py lists them.
#include <basisprec/krylov/krylov.hpp>
#include <basisprec/lsq/least_squares.hpp>

void misuse(const Eigen::SparseMatrix<double>& a, const Eigen::VectorXd& b, Eigen::VectorXd& x) {
  const basisprec::NoPreconditioner none;
  using Integers = basisprec::LeastSquares<Eigen::SparseMatrix<int>>::Scalar;
  basisprec::LeastSquares<Eigen::SparseMatrix<double>>().compute(a.cast<float>());
  basisprec::LeastSquares(a).solve(b.cast<float>());
  basisprec::LeastSquares(a, b.cast<int>());
  basisprec::minres(3, none, b, x);
  basisprec::minres(a, a, b, x);
  basisprec::minres(a, none, b, b);
  basisprec::minres(a.cast<float>(), none, b, x);
  basisprec::LeastSquares(a).compute(Eigen::PermutationMatrix<Eigen::Dynamic>(2));
}
