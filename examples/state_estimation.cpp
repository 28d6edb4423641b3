// The voltage angles of a power grid from a few meters, in the DC model: the flow on a line is its
// susceptance times the difference of its two angles. A bus with neither load nor generator injects
// exactly nothing, which is a row of infinite weight. The meters do not reach every bus.
#include <basisprec/lsq/least_squares.hpp>
#include <iostream>

int main() {
  const int buses = 9;
  const std::vector<std::pair<int, int>> lines{{0, 1}, {1, 2}, {2, 3}, {3, 0}, {1, 3},
                                               {3, 4}, {4, 5}, {5, 6}, {6, 7}, {7, 8}};
  const auto lineCount = static_cast<int>(lines.size());
  Eigen::MatrixXd incidence = Eigen::MatrixXd::Zero(lineCount, buses);
  for (int k = 0; k < lineCount; ++k) {
    incidence(k, lines[k].first) = 1;
    incidence(k, lines[k].second) = -1;
  }
  const Eigen::MatrixXd flow = 10 * incidence;
  const Eigen::MatrixXd injection = incidence.transpose().lazyProduct(flow);

  const double exact = std::numeric_limits<double>::infinity();
  const double meter = 1 / 0.01;
  Eigen::MatrixXd rows(9, buses);
  Eigen::VectorXd read(9);
  Eigen::VectorXd weights(9);
  rows << Eigen::RowVectorXd::Unit(buses, 0),  // the reference angle
      injection.row(2), injection.row(6),      // two buses without load
      flow.row(0), flow.row(1), flow.row(3), flow.row(4), flow.row(5), flow.row(7);
  read << 0, 0, 0, 0.51, 0.19, -0.89, 0.41, 1.30, 0.42;
  weights << exact, exact, exact, meter, meter, meter, meter, meter, meter;

  const basisprec::LeastSquares ls(rows.sparseView(), weights);
  const Eigen::VectorXd angle = ls.solve(read);
  if (ls.info() != Eigen::Success) return 1;
  const Eigen::VectorXd deviation = ls.variances().cwiseSqrt();

  // Two buses lie in one island if the meters determine the difference of their angles.
  std::vector<int> island(buses);
  for (int bus = 0; bus < buses; ++bus) {
    const auto unit = [&](int k) { return Eigen::VectorXd::Unit(buses, k); };
    while (!ls.isEstimable(unit(bus) - unit(island[bus]))) ++island[bus];
    std::cout << "bus " << bus << ": ";
    if (ls.isEstimable(bus)) {
      std::cout << angle[bus] << " ± " << deviation[bus] << '\n';
    } else {
      std::cout << "unobservable, in the island of bus " << island[bus] << '\n';
    }
  }
  const bool isRight = island == std::vector<int>{0, 0, 0, 0, 0, 5, 5, 5, 8} &&
                       std::abs(injection.row(2).dot(angle)) < 1e-12;
  return ls.info() == Eigen::Success && isRight ? 0 : 1;
}
