// The files of lsq that go beyond x.
#pragma once

#include <basisprec/lsq/least_squares.hpp>

#include "lsq_parts.hpp"

namespace cli {

template <class Matrix>
class Diagnostics {
 public:
  using Scalar = typename Matrix::Scalar;
  using Dense = basisprec::DenseMatrix<Scalar>;

  Diagnostics(const Arguments& arguments, basisprec::LeastSquares<Matrix>& solver, Result& result,
              PendingFiles& pending)
      : arguments_(arguments), solver_(solver), result_(result), pending_(pending) {}

  /// After a solve for this many right-hand sides. If one cannot be found, the result says why.
  void run(const MatrixFiles& files, Eigen::Index sides) {
    const Arguments& a = arguments_;
    const auto undetermined =
        a.nanIfUndetermined ? basisprec::Undetermined::NaN : basisprec::Undetermined::Finite;
    const bool usesNoise = !(a.standardErrors + a.studentized + a.robustCovariance).empty();
    if (result_.answered && usesNoise && (a.damping == 0 || !a.standardErrors.empty()))
      addFreedom();
    find(
        a.standardErrors, sides,
        [&](Eigen::Index k) { return solver_.standardErrors(k, undetermined); }, true);
    find(
        a.studentized, sides, [&](Eigen::Index k) { return solver_.studentizedResiduals(k); },
        false);
    find(
        a.robustCovariance, sides,
        [&](Eigen::Index k) {
          basisprec::RobustOptions how{
              static_cast<basisprec::RobustKind>(a.robustKind.back() - '0'),
              {},
              {},
              a.damping,
              k,
              undetermined};
          if (!files.clusters.empty()) how.clusters = files.clusters[0];
          if (files.clusters.size() > 1) how.secondClusters = files.clusters[1];
          return solver_.robustCovariance(files.unknowns, how);
        },
        false);
    const bool isReal = a.blockSize == 1;
    find(
        a.variances, 1,
        [&](Eigen::Index /*k*/) { return solver_.covarianceBlocks(a.blockSize, a.damping); },
        isReal);
    find(
        a.leverages, 1, [&](Eigen::Index /*k*/) { return leverages(); }, isReal);
    find(
        a.predictionVariances, 1,
        [&](Eigen::Index /*k*/) {
          return solver_.predictionBlocks(files.predictions.sparse<Scalar>(), a.blockSize,
                                          a.damping);
        },
        isReal);
    find(
        a.covarianceTimes, 1,
        [&](Eigen::Index /*k*/) {
          return solver_.covarianceTimes(columnsOf<Scalar>(files.vectors, solver_.cols()),
                                         a.damping);
        },
        false);
    if (error_ >= 0) result_.add("covariance_error", error_);
  }

 private:
  void addFreedom() {
    solver_.options().timeLimit = watchdog::secondsLeft();
    const Eigen::Index freedom = solver_.degreesOfFreedom();
    result_.add("degrees_of_freedom", freedom);
    if (freedom <= 0) {
      warn(arguments_, "the noise cannot be estimated, since no degree of freedom is left");
    } else if (arguments_.damping > 0) {
      warn(arguments_,
           "the standard errors join the damped residual with the covariance without damping; "
           "--variances gives the posterior");
    }
  }

  Dense leverages() const {
    if (arguments_.probes == 0)
      return solver_.leverageBlocks(arguments_.blockSize, arguments_.damping);
    const auto estimate = solver_.estimateLeverages(arguments_.probes, arguments_.damping);
    Dense both(solver_.rows(), 2);
    both.col(0) = estimate.leverages.template cast<Scalar>();
    both.col(1) = estimate.standardErrors.template cast<Scalar>();
    return both;
  }

  /// Puts the answers for each right-hand side beside each other, if the file is wanted.
  void find(const std::string& path, Eigen::Index sides,
            const std::function<Dense(Eigen::Index)>& ask, bool isReal) {
    if (path.empty()) return;
    Dense all;
    for (Eigen::Index k = 0; k < sides && result_.answered; ++k) {
      solver_.options().timeLimit = watchdog::secondsLeft();
      const Dense one = ask(k);
      if (k == 0) all.resize(one.rows(), one.cols() * sides);
      std::copy_n(one.data(), one.size(), all.data() + k * one.size());
      error_ = std::max(error_, solver_.solveReport().covarianceError);
      result_.status = toString(solver_.solveReport().status);
      result_.answered = solver_.info() == Eigen::Success;
    }
    isReal ? pending_.add(path, Eigen::MatrixXd(all.real())) : pending_.add(path, std::move(all));
  }

  const Arguments& arguments_;
  basisprec::LeastSquares<Matrix>& solver_;
  Result& result_;
  PendingFiles& pending_;
  double error_ = -1;  // the largest so far
};

}  // namespace cli
