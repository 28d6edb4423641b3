// A robot drives two laps round a circle, and measures where each pose lies as seen from the one
// before and from that of the first lap. No pose is fixed, so the map is free to shift and turn.
// Gauss-Newton steps of least norm need no anchor, and the covariance is that of the free network.
#include <Eigen/Geometry>
#include <basisprec/lsq/least_squares.hpp>
#include <iostream>
#include <random>

namespace {

constexpr int perLap = 100;
constexpr int poses = 2 * perLap;
constexpr double pi = 3.14159265358979;

struct Sighting {
  Eigen::Index from;
  Eigen::Index to;
  Eigen::Vector3d measured;
};

/// The position and heading of one pose in the frame of another.
Eigen::Vector3d relative(const Eigen::VectorXd& x, Eigen::Index from, Eigen::Index to) {
  Eigen::Vector3d seen = x.segment<3>(3 * to) - x.segment<3>(3 * from);
  seen.head<2>() = Eigen::Rotation2Dd(-x[3 * from + 2]) * seen.head<2>();
  return seen;
}

Eigen::SparseMatrix<double> jacobian(const Eigen::VectorXd& x, const std::vector<Sighting>& all) {
  std::vector<Eigen::Triplet<double>> entries;
  Eigen::Index row = 0;
  for (const auto& [from, to, measured] : all) {
    const Eigen::Vector3d seen = relative(x, from, to);
    const Eigen::Matrix2d turn = Eigen::Rotation2Dd(-x[3 * from + 2]).matrix();
    for (int i = 0; i < 2; ++i, ++row) {
      for (int j = 0; j < 2; ++j) {
        entries.emplace_back(row, 3 * to + j, turn(i, j));
        entries.emplace_back(row, 3 * from + j, -turn(i, j));
      }
      entries.emplace_back(row, 3 * from + 2, i == 0 ? seen.y() : -seen.x());
    }
    entries.emplace_back(row, 3 * to + 2, 1);
    entries.emplace_back(row++, 3 * from + 2, -1);
  }
  Eigen::SparseMatrix<double> j(row, x.size());
  j.setFromTriplets(entries.begin(), entries.end());
  return j;
}

}  // namespace

int main() {
  const Eigen::Vector3d noise(0.02, 0.02, 0.005);  // metres and radians
  std::mt19937 random(1);
  std::normal_distribution<double> normal;
  const auto draw = [&] { return Eigen::Vector3d{normal(random), normal(random), normal(random)}; };
  Eigen::VectorXd truth(3 * poses);
  Eigen::VectorXd x(3 * poses);
  std::vector<Sighting> sightings;
  for (Eigen::Index k = 0; k < poses; ++k) {
    const double angle = 2 * pi * static_cast<double>(k) / perLap;
    truth.segment<3>(3 * k) << 10 * std::cos(angle), 10 * std::sin(angle), angle + pi / 2;
    x.segment<3>(3 * k) = truth.segment<3>(3 * k) + 0.2 * draw();
    for (const Eigen::Index from : {k - 1, k - perLap}) {
      if (from >= 0)
        sightings.push_back({from, k, relative(truth, from, k) + noise.cwiseProduct(draw())});
    }
  }

  const auto count = static_cast<Eigen::Index>(sightings.size());
  const Eigen::VectorXd weights = noise.cwiseInverse().replicate(count, 1);
  basisprec::LeastSquares<Eigen::SparseMatrix<double>> ls;
  ls.analyzePattern(jacobian(x, sightings));
  double moved = 1;
  for (int step = 0; step < 20 && moved > 1e-9 && ls.info() == Eigen::Success; ++step) {
    Eigen::VectorXd misfit(3 * count);
    for (Eigen::Index k = 0; k < count; ++k) {
      const auto& [from, to, measured] = sightings[k];
      misfit.segment<3>(3 * k) = measured - relative(x, from, to);
    }
    const Eigen::VectorXd change = ls.factorize(jacobian(x, sightings), weights).solve(misfit);
    x += change;
    moved = change.cwiseAbs().maxCoeff();
  }
  if (ls.info() != Eigen::Success) return 1;

  const double fit = ls.report().residualNorm / std::sqrt(ls.degreesOfFreedom());
  std::cout << "free motions " << ls.cols() - ls.rank() << ", misfit over noise " << fit << '\n';
  const Eigen::MatrixXd blocks = ls.covarianceBlocks(3);
  for (Eigen::Index k = 0; k < poses; k += 25) {
    const Eigen::Matrix3d covariance = blocks.middleRows<3>(3 * k);
    std::cout << "pose " << k << ": " << x.segment<3>(3 * k).transpose() << "  ±  "
              << covariance.diagonal().cwiseSqrt().transpose() << '\n';
  }
  const bool isRight = ls.cols() - ls.rank() == 3 && moved <= 1e-9 && std::abs(fit - 1) < 0.2;
  return ls.info() == Eigen::Success && isRight ? 0 : 1;
}
