#include <basisprec/io/mps.hpp>
#include <sstream>

#include "support/matrices.hpp"

namespace test {
namespace {

MatrixXd hessianOfFile(const std::string& ending) {
  std::istringstream in("ROWS\n N obj\n L r\nCOLUMNS\n x obj 1 r 2\n y r 1\n" + ending +
                        "ENDATA\n");
  return basisprec::readQps(in).hessian;
}

}  // namespace

TEST_CASE("every form of a quadratic section gives the same Hessian") {
  const std::string ending = GENERATE(
      "QUADOBJ\n x x 4\n x y 1\n y y 2\n", "quadobj\n x x 4\n y x 1 y 2\n",
      "QMATRIX\n x x 4\n x y 1\n y x 1\n y y 2\n", "QSECTION obj\n x x 4\n y x 1\n y y 2\n",
      "QSECTION\n x x 4 y 1\n y x 1 y 2\n", "ENDATA\nNAME m\nQSECTION\n x x 4 y 1\n y y 2\n");
  CAPTURE(ending);
  CHECK(hessianOfFile(ending) == MatrixXd{{4, 0}, {1, 2}});
}

TEST_CASE("a column with only quadratic terms may be missing from COLUMNS, as HiGHS writes it") {
  std::istringstream in(
      "ROWS\n N obj\nCOLUMNS\n x obj 1\nBOUNDS\n LO b z -2\n UP b z 5\n"
      "QUADOBJ\n y y 2\n z z 3\nENDATA\n");
  const auto qp = basisprec::readQps(in);
  CHECK(VectorXd(qp.hessian.diagonal()) == Eigen::Vector3d(0, 3, 2));
  CHECK(qp.linear.columnLower[1] == -2);
  CHECK(qp.linear.columnUpper[1] == 5);
}

TEST_CASE("a bad quadratic section is refused with its cause") {
  const auto row = GENERATE(table<std::string, std::string>({
      {"QUADOBJ\n x y 1\n y x 1\n", "QUADOBJ takes only one"},
      {"QMATRIX\n x y 1\n", "QMATRIX needs both"},
      {"QSECTION obj\n x y 1\n y x 2\n", "they differ"},
      {"QSECTION r\n x x 1\n", ":7: the quadratic constraint 'r'"},
      {"QCMATRIX r\n x x 1\n", ":7: the quadratic or conic section"},
      {"BOUNDS\n UP b z 1\nQUADOBJ\n x x 1\n", "BOUNDS has the unknown column 'z'"},
      {"QUADOBJ\n x x inf\n", ":8: "},
      {"QUADOBJ\n x x 1\nQMATRIX\n", ":9: the objective has a second"},
  }));
  const std::string message = refusal([&] { hessianOfFile(std::get<0>(row)); });
  CAPTURE(message);
  CHECK(mentions(message, std::get<1>(row)));
}

}  // namespace test
