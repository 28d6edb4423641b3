#include <basisprec/io/mps.hpp>
#include <sstream>

#include "support/matrices.hpp"

namespace test {
namespace {

basisprec::LinearProgram<> readModel(const std::string& text,
                                     std::vector<std::string>* warnings = nullptr) {
  std::istringstream in(text);
  return basisprec::readMps(in, {}, warnings);
}

std::vector<double> listOf(const VectorXd& x) {
  return {x.begin(), x.end()};
}

const std::string oneColumn = "ROWS\n N obj\n L r\nCOLUMNS\n x obj 1 r 2\n";
constexpr double noBound = basisprec::detail::infinity;

}  // namespace

TEST_CASE("fixed MPS form has blanks in names, continuations and comments") {
  const auto lp = readModel(
      "NAME          TWO WORDS\n"
      "ROWS\n"
      " N  COST\n"
      " L  ROW 1     $ a comment\n"
      " G  \xC3\x89T\xC3\x89 2\n"
      "COLUMNS\n"
      "    COL 1     COST               1.5   ROW 1               2.\n"
      "              \xC3\x89T\xC3\x89 2              3D1   $ a comment\n"
      "RHS\n"
      "              ROW 1                4   COST                 7\n"
      "BOUNDS\n"
      " UP           COL 1                9\n"
      "ENDATA");
  CHECK(lp.name == "TWO WORDS");
  CHECK(lp.columnNames == std::vector<std::string>{"COL 1"});
  CHECK(lp.rowNames == std::vector<std::string>{"ROW 1", "\xC3\x89T\xC3\x89 2"});
  CHECK(MatrixXd(lp.matrix) == Eigen::Vector2d(2, 30));
  CHECK(lp.rowUpper[0] == 4);
  CHECK(lp.offset == -7);
  CHECK(lp.columnUpper[0] == 9);
}

TEST_CASE("MPS ranges apply to every row type") {
  const auto lp = readModel(
      "rows\r\n n o\r\n l a\r\n g b\r\n e c\r\n e d\r\n l e\r\ncolumns\r\n\tx\ta\t1\r\n"
      "rhs\r\n r a 5 b 5\r\n r c 5 d 5\r\n r e 1e30\r\nranges\r\n r a -2 b -2\r\n r c 2 d "
      "-2\r\nendata\r\n");
  CHECK(listOf(lp.rowLower) == std::vector<double>{3, 5, 5, 3, -noBound});
  CHECK(listOf(lp.rowUpper) == std::vector<double>{5, 7, 7, 5, noBound});
}

TEST_CASE("every MPS bound type has its meaning") {
  const auto row = GENERATE(table<std::string, double, double>({{"UP b x 4", 0, 4},
                                                                {"UP b x -4", -noBound, -4},
                                                                {"LO b x 0\n UP b x -4", 0, -4},
                                                                {"LO x -1e20", -noBound, noBound},
                                                                {"FX b x 2", 2, 2},
                                                                {"FR b x", -noBound, noBound},
                                                                {"MI x", -noBound, noBound},
                                                                {"PL b x", 0, noBound},
                                                                {"UP b x 1\n PL b x", 0, 1},
                                                                {"BV b x", 0, 1},
                                                                {"LI b x 2\n UI b x +3", 2, 3}}));
  const auto lp = readModel(oneColumn + "BOUNDS\n " + std::get<0>(row) + "\nENDATA\n");
  CHECK(lp.columnLower[0] == std::get<1>(row));
  CHECK(lp.columnUpper[0] == std::get<2>(row));
}

TEST_CASE("the MPS objective can be named and maximized") {
  const auto lp = readModel(GENERATE(as<std::string>(), "OBJSENSE MAX\nOBJNAME b\n",
                                     "OBJSENSE\n MAXIMIZE\nOBJNAME\n b\n") +
                            "ROWS\n N a\n N b\nCOLUMNS\n x a 1 b 2\nENDATA\n");
  CHECK(lp.maximize);
  CHECK(lp.cost[0] == 2);
  CHECK(lp.matrix.rows() == 0);
}

TEST_CASE("MPS lazy rows are rows, and a section's line may name its set") {
  const auto lp = readModel(
      "ROWS\n N obj\n L r\nLAZYCONS\n G lazy\nREFROW\n r\nCOLUMNS\n x r 1 lazy 2\nRHS rhs\n rhs r "
      "4 lazy 3\n"
      "RANGES rng\n r 1\nBOUNDS bnd\n UP bnd x 9\nENDATA\n");
  CHECK(lp.matrix.coeff(1, 0) == 2);
  CHECK(listOf(lp.rowLower) == std::vector<double>{3, 3});
  CHECK(listOf(lp.rowUpper) == std::vector<double>{4, noBound});
  CHECK(lp.columnUpper[0] == 9);
}

TEST_CASE("of MPS sets that their sections' lines name, the first counts") {
  std::vector<std::string> warnings;
  const auto lp = readModel(
      "ROWS\n N obj\n L r\nCOLUMNS\n x r 1\nRHS a\n r 4\nRHS b\n r 5\nBOUNDS a\n UP x 9\n"
      "BOUNDS b\n UP x 2\nBOUNDS a\n LO x 1\nENDATA\n",
      &warnings);
  CHECK(lp.rowUpper[0] == 4);
  CHECK(lp.columnUpper[0] == 9);
  CHECK(lp.columnLower[0] == 1);
  CHECK(warnings.size() == 2);
}

TEST_CASE("MPS integers are relaxed and repeats ignored, with warnings") {
  std::vector<std::string> warnings;
  const auto lp = readModel(oneColumn +
                                " x r 5\n m 'MARKER' 'INTORG'\n y r 1\n z r 1\n m 'MARKER' "
                                "'INTEND'\nBOUNDS\n LO b z 1\nENDATA\n",
                            &warnings);
  CHECK(lp.matrix.coeff(0, 0) == 2);
  CHECK(listOf(lp.columnUpper) == std::vector<double>{noBound, 1, noBound});
  CHECK(warnings.size() == 2);
}

TEST_CASE("a bad MPS file is refused with its line and cause") {
  const auto row = GENERATE(table<std::string, std::string>({
      {"", ":5: the file is cut short"},
      {" y s 1\nENDATA", ":6: unknown row 's'"},
      {" y r abc\nENDATA", ":6: 'abc' is not a number"},
      {" y obj 1 r", ":6: a value is missing"},
      {"QUADOBJ\n x x 1\nENDATA", ":6: the quadratic"},
      {"SOS\nENDATA", ":6: the section SOS"},
      {"BOUNDS\n SC b x 1\nENDATA", ":7: the semi-continuous"},
      {"BOUNDS\n XX b x 1\nENDATA", ":7: unknown bound type"},
      {"BOUNDS\n UP b y 1\nENDATA", ":7: unknown column 'y'"},
      {"BOUNDS\n LO b x 1e30\nENDATA", ":7: the bound of 'x' is infinite"},
      {"RHS\n b r -1e30\nENDATA", ":7: the right-hand side"},
      {"ROWS\n L r\nENDATA", ":7: the row 'r' is defined twice"},
  }));
  const std::string message = refusal([&] { readModel(oneColumn + std::get<0>(row)); });
  CAPTURE(message);
  CHECK(mentions(message, std::get<1>(row)));
}

TEST_CASE("of a repeated MPS right-hand side, range or bound the first counts") {
  const std::string twice = GENERATE("RHS\n b r 9\n", "RANGES\n g r 9\n", "BOUNDS\n UP b x 9\n",
                                     "BOUNDS\n FX b x 9\n", "BOUNDS\n FR b x\n", "");
  const auto section = [&](const std::string& name, const std::string& line) {
    const bool repeats = twice.rfind(name, 0) == 0;
    return name + line + (repeats ? twice.substr(name.size()) : "");
  };
  std::vector<std::string> warnings;
  const auto lp = readModel("ROWS\n N c\n L r\nCOLUMNS\n x r 1\n" + section("RHS\n", " b r 5\n") +
                                section("RANGES\n", " g r 2\n") +
                                section("BOUNDS\n", " UP b x 4\n") + "ENDATA\n",
                            &warnings);
  CHECK((lp.rowLower[0] == 3 && lp.rowUpper[0] == 5));
  CHECK((lp.columnLower[0] == 0 && lp.columnUpper[0] == 4));
  CHECK(warnings.size() == (twice.empty() ? 0 : 1));
}

}  // namespace test
