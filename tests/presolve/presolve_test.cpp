// Each kind of reduction is found. tests/properties checks that postsolve undoes them.
#include <basisprec/ipm/solve_lp.hpp>

#include "support/hard_models.hpp"

namespace test {
namespace {

/// Three equations in five variables within [0, 9], of which presolve can remove nothing.
Model irreducible() {
  MatrixXd a(3, 5);
  a << 1, 2, -3, 1, -2, 2, -1, 1, -3, 4, -1, 3, 2, 2, -5;
  Model lp = modelOf(a, (VectorXd(5) << 1, 2, 3, 5, 7).finished());
  lp.columnLower.setZero();
  lp.columnUpper.setConstant(9);
  lp.rowLower = lp.rowUpper = 2 * a.rowwise().sum();
  return lp;
}

Model withRow(Model lp, const VectorXd& row, double lower, double upper) {
  const Index m = lp.matrix.rows() + 1;
  lp.matrix =
      (MatrixXd(m, row.size()) << MatrixXd(lp.matrix), row.transpose()).finished().sparseView();
  lp.rowLower.conservativeResizeLike(VectorXd::Constant(m, lower));
  lp.rowUpper.conservativeResizeLike(VectorXd::Constant(m, upper));
  return lp;
}

Model withColumn(Model lp, const VectorXd& column, double cost, double lower, double upper) {
  const Index n = lp.matrix.cols() + 1;
  lp.matrix = (MatrixXd(column.size(), n) << MatrixXd(lp.matrix), column).finished().sparseView();
  lp.cost.conservativeResizeLike(VectorXd::Constant(n, cost));
  lp.columnLower.conservativeResizeLike(VectorXd::Constant(n, lower));
  lp.columnUpper.conservativeResizeLike(VectorXd::Constant(n, upper));
  return lp;
}

VectorXd entries(std::initializer_list<double> values) {
  return Eigen::Map<const VectorXd>(values.begin(), static_cast<Index>(values.size()));
}

void checkRemoves(const Model& lp, Index rows, Index columns) {
  const auto result = basisprec::solveLp(lp);
  REQUIRE(result.status == basisprec::LpStatus::Optimal);
  CHECK(result.removedRows == rows);
  CHECK(result.removedColumns == columns);
}

}  // namespace

TEST_CASE("presolve removes what each of its rules is for") {
  const Model lp = irreducible();
  const MatrixXd a = lp.matrix;
  checkRemoves(lp, 0, 0);
  checkRemoves(withRow(lp, VectorXd::Zero(5), -1, 1), 1, 0);                     // empty
  checkRemoves(withRow(lp, entries({0, 2, 0, 0, 0}), 1, unlimited), 1, 0);       // singleton
  checkRemoves(withRow(lp, VectorXd::Ones(5), -unlimited, 45), 1, 0);            // redundant
  checkRemoves(withRow(lp, 0.1 * a.row(1), -unlimited, 0.7), 1, 0);              // duplicate
  checkRemoves(withRow(lp, a.colwise().sum(), 2 * a.sum(), 2 * a.sum()), 1, 0);  // dependent
  checkRemoves(withColumn(lp, -3 * a.col(0), -3, 0, 1), 0, 1);                   // duplicate

  const Model wider =
      withColumn(withColumn(lp, entries({1, 1, 1}), 1, 0, 9), entries({1, -1, 2}), 1, 0, 9);
  checkRemoves(withRow(wider, entries({0, 0, 0, 0, 0, 1, 1}), -unlimited, 0), 1, 2);  // forcing
  checkRemoves(withRow(wider, entries({0, 0, 0, 0, 0, 1, 2}), 1, 1), 1, 1);           // doubleton

  const Model total = withRow(lp, VectorXd::Ones(5), 0, 0);
  checkRemoves(withColumn(total, entries({0, 0, 0, -1}), 1, 0, unlimited), 1, 1);  // implied free
  const Model capped = withRow(lp, VectorXd::Ones(5), -unlimited, 11);
  checkRemoves(withColumn(capped, entries({0, 0, 0, 1}), 1, 0, 9), 0, 1);  // dominated
}

TEST_CASE("presolve proves contradictions without a step") {
  const Model lp = irreducible();
  const MatrixXd a = lp.matrix;
  const Model chain = withRow(withRow(lp, entries({1, -1, 0, 0, 0}), 5, unlimited),
                              entries({0, 1, -1, 0, 0}), 5, unlimited);
  for (const Model& model : {withRow(lp, VectorXd::Ones(5), 46, unlimited), chain,
                             withRow(lp, a.row(0), -1, 5), withRow(lp, a.colwise().sum(), 9, 9)}) {
    const auto result = basisprec::solveLp(model);
    CHECK(result.status == basisprec::LpStatus::Infeasible);
    CHECK(result.dualRay.size() == model.matrix.rows());
    CHECK(result.iterations == 0);
  }
}

}  // namespace test
