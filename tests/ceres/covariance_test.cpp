// A pose graph without an anchor, against Ceres's own dense SVD.
#pragma push_macro("CHECK")  // Ceres's logging has one too
#undef CHECK
#include <ceres/autodiff_cost_function.h>
#include <ceres/covariance.h>
#include <ceres/manifold.h>
#include <ceres/rotation.h>

#include <basisprec/ceres/covariance.hpp>
#pragma pop_macro("CHECK")

#include "support/catch.hpp"

namespace test {
namespace {

struct Pose {
  std::array<double, 3> position;
  std::array<double, 4> rotation;
};

/// The second pose as the first one sees it, with the position times a scale.
struct RelativePose {
  template <class T>
  bool operator()(const T* from, const T* fromRotation, const T* to, const T* toRotation,
                  const T* scale, T* residual) const {
    const std::array<T, 4> inverse{fromRotation[0], -fromRotation[1], -fromRotation[2],
                                   -fromRotation[3]};
    std::array<T, 3> step;
    for (int k = 0; k < 3; ++k) step[k] = (to[k] - from[k]) * *scale;
    ceres::QuaternionRotatePoint(inverse.data(), step.data(), residual);
    std::array<T, 4> turn;
    ceres::QuaternionProduct(inverse.data(), toRotation, turn.data());
    std::copy_n(&turn[1], 3, residual + 3);
    return true;
  }
};

struct Reading {
  template <class T>
  bool operator()(const T* value, T* residual) const {
    *residual = 2.0 * *value;
    return true;
  }
};

}  // namespace

TEST_CASE("a pose graph without an anchor has the covariance of Ceres's dense SVD") {
  constexpr int count = 30;
  std::vector<Pose> poses(count);
  double scale = 1;
  double offset = 0;
  ceres::Problem problem;
  for (int k = 0; k < count; ++k) {
    const double angle = 0.2 * k;
    poses[k] = {{5 * std::cos(angle), 5 * std::sin(angle), 0.1 * k},
                {std::cos(angle / 8), 0.6 * std::sin(angle / 8), 0, 0.8 * std::sin(angle / 8)}};
    problem.AddParameterBlock(poses[k].rotation.data(), 4, new ceres::QuaternionManifold);
  }
  for (int k = 0; k < 2 * count; ++k) {
    Pose& from = poses[k / 2];
    Pose& to = poses[(k / 2 + (k % 2 == 0 ? 1 : 7)) % count];
    problem.AddResidualBlock(
        new ceres::AutoDiffCostFunction<RelativePose, 6, 3, 4, 3, 4, 1>(new RelativePose), nullptr,
        from.position.data(), from.rotation.data(), to.position.data(), to.rotation.data(), &scale);
  }
  problem.SetParameterBlockConstant(&scale);
  problem.AddResidualBlock(new ceres::AutoDiffCostFunction<Reading, 1, 1>(new Reading), nullptr,
                           &offset);

  const basisprec::CeresCovariance ours(problem);
  CHECK(ours.unknowns() == 6 * count + 1);
  CHECK(ours.rank() == ours.unknowns() - 6);
  const std::vector<const double*> open = ours.undeterminedBlocks();
  CHECK(open.size() == std::size_t{2} * count);
  CHECK(std::count(open.begin(), open.end(), &offset) == 0);

  const auto diagonal = ours.diagonalBlocks();
  std::vector<std::pair<const double*, const double*>> pairs{
      {poses[3].position.data(), poses[20].rotation.data()}, {poses[3].position.data(), &scale}};
  std::vector<double*> all;
  problem.GetParameterBlocks(&all);
  for (const double* values : all) pairs.emplace_back(values, values);
  REQUIRE(pairs.size() == std::size_t{2} * count + 4);
  ceres::Covariance::Options options;
  options.algorithm_type = ceres::DENSE_SVD;
  options.null_space_rank = -1;
  ceres::Covariance theirs(options);
  REQUIRE(theirs.Compute(pairs, &problem));
  for (const auto& [first, second] : pairs) {
    const Eigen::MatrixXd found = first == second ? diagonal.at(first) : ours.block(first, second);
    Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor> expected(found.rows(),
                                                                                    found.cols());
    REQUIRE(theirs.GetCovarianceBlockInTangentSpace(first, second, expected.data()));
    CHECK((found - expected).norm() <= 1e-8 * expected.norm());
  }
  CHECK_THROWS_AS(ours.block(&poses[0].position[1], &offset), std::invalid_argument);
}

}  // namespace test
