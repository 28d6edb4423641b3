// Semidefinite programs without strict complementarity (Wei 2006, Algorithm 6.3 and 6.3).
//
//   hard_sdp GAP SEED > hard.dat-s    writes one in SDPA's sparse format
//   csdp hard.dat-s hard.sol
//   hard_sdp < hard.sol               measures the gap of a solution
//
// The gap is n - rank X - rank Z at the optimum. An interior point method leaves that many
// eigenvalues of both X and Z near √μ, where all others are near μ or near 1.
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cstdio>
#include <iostream>
#include <random>

namespace sdp {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using Spectrum = Eigen::SelfAdjointEigenSolver<MatrixXd>;

// The sizes of Wei's trials.
constexpr Index order = 30;
constexpr Index constraints = 10;
constexpr Index dualRank = 4;

void writeMatrix(Index number, const MatrixXd& a) {
  for (Index j = 0; j < order; ++j) {
    for (Index i = 0; i <= j; ++i)
      std::printf("%td 1 %td %td %.17g\n", number, i + 1, j + 1, a(i, j));
  }
}

/// All is built in a basis in which X and Z are diagonal, and then turned by a random Q.
void writeInstance(Index gap, unsigned seed) {
  std::mt19937 engine(seed);
  const auto uniform = [&] { return static_cast<double>(engine()) * 0x1p-32; };
  const auto symmetric = [&] {
    MatrixXd a(order, order);
    for (double& entry : a.reshaped()) entry = uniform() - 0.5;
    return MatrixXd(a + a.transpose());
  };
  const Index rank = order - gap - dualRank;
  VectorXd x = VectorXd::Zero(order);
  VectorXd z = VectorXd::Zero(order);
  // Wei draws from 0.1 to 100, and the jumps within such a group can pass for those between groups.
  for (double& value : x.head(rank)) value = 1 + uniform();
  for (double& value : z.tail(dualRank)) value = 1 + uniform();

  // Random matrices have independent first columns, which makes Z unique. The shifts make a block
  // definite: in A₁ that keeps X out of the gap, and in A₂ it gives the dual an interior.
  std::vector<MatrixXd> a(constraints);
  std::generate(a.begin(), a.end(), symmetric);
  a[0].topLeftCorner(rank + gap, rank).setZero();
  a[0].topLeftCorner(rank, rank + gap).setZero();
  a[0].diagonal().segment(rank, gap).array() += static_cast<double>(gap);
  a[1].diagonal().head(rank + gap).array() += static_cast<double>(rank + gap);

  const MatrixXd q = Spectrum(symmetric()).eigenvectors();
  MatrixXd c = z.asDiagonal();
  std::printf("%td\n1\n%td\n", constraints, order);
  for (const MatrixXd& matrix : a) {
    std::printf("%.17g ", matrix.diagonal().dot(x));
    c += (2 * uniform() - 1) * matrix;
  }
  std::printf("\n");
  writeMatrix(0, -q * c * q.transpose());  // the format maximizes
  for (Index k = 0; k < constraints; ++k) writeMatrix(k + 1, q * a[k] * q.transpose());
}

/// From csdp's solution file: a line with y, and then entries of Z (matrix 1) and X (matrix 2).
bool readSolution(MatrixXd& x, MatrixXd& z) {
  x = z = MatrixXd::Zero(order, order);
  std::cin.ignore(std::numeric_limits<std::streamsize>::max(), '\n');
  int matrix = 0;
  int block = 0;
  Index i = 0;
  Index j = 0;
  for (double value = 0; std::cin >> matrix >> block >> i >> j >> value;) {
    if (block != 1 || std::min(i, j) < 1 || std::max(i, j) > order) return false;
    MatrixXd& target = matrix == 1 ? z : x;
    target(i - 1, j - 1) = target(j - 1, i - 1) = value;
  }
  return std::cin.eof() && x.cwiseProduct(z).sum() > 0;
}

/// g_t (6.6): the ratios of the eigenvalues of Z and X form three groups, and the gap is the middle
/// one. They are told apart by the two largest jumps. On the central path these ratios are the
/// eigenvalues of X⁻¹Z that Wei takes (6.5); off it, as csdp's solutions are, they vary less.
Index gapByRatios(const MatrixXd& x, const MatrixXd& z) {
  constexpr double jump = 0.02;  // Wei's
  const VectorXd ratios =
      Spectrum(z).eigenvalues().cwiseQuotient(Spectrum(x).eigenvalues().reverse());
  VectorXd steps = ratios.head(order - 1).cwiseQuotient(ratios.tail(order - 1));
  Index first = 0;
  Index second = 0;
  steps.minCoeff(&first);
  steps[first] = 1;
  return steps.minCoeff(&second) < jump ? std::abs(first - second) : 0;
}

/// g_s (6.8) counts the eigenvalues of X + Z that are near √μ, and κ (6.10) is their mean size.
void measure(const MatrixXd& x, const MatrixXd& z) {
  constexpr double threshold = 100;  // Wei's
  const double mu = x.cwiseProduct(z).sum() / order;
  const VectorXd w = Spectrum(x + z).eigenvalues() / (2 * std::sqrt(mu));
  const Index small = (w.array() <= threshold).count();
  const double kappa = -w.head(std::max<Index>(small, 1)).array().log().mean();
  std::printf("g_t %td\ng_s %td\nkappa %.2f\n", gapByRatios(x, z), small, kappa);
}

}  // namespace sdp

int main(int argc, char** argv) {
  Eigen::MatrixXd x;
  Eigen::MatrixXd z;
  int gap = -1;
  unsigned seed = 0;
  if (argc == 1 && sdp::readSolution(x, z)) {
    sdp::measure(x, z);
  } else if (argc == 3 &&
             std::sscanf(argv[1], "%d", &gap) + std::sscanf(argv[2], "%u", &seed) == 2 &&
             gap >= 0 && gap < sdp::order - sdp::dualRank) {
    sdp::writeInstance(gap, seed);
  } else {
    std::fputs("Give a gap from 0 to 25 and a seed, or csdp's solution on standard input.\n",
               stderr);
    return 2;
  }
  return 0;
}
