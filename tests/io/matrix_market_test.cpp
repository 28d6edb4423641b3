#include <basisprec/io/matrix_market.hpp>
#include <sstream>

#include "support/matrices.hpp"

namespace test {
namespace {

template <class Scalar = double>
DenseMatrix<Scalar> readText(const std::string& text) {
  std::istringstream in(text);
  return basisprec::readDense<Scalar>(in);
}

std::string utf16(const std::string& ascii, bool bigEndian) {
  std::string wide;
  for (const char c : ascii) wide += bigEndian ? std::string{'\0', c} : std::string{c, '\0'};
  return wide;
}

const std::string coordinate = "%%MatrixMarket matrix coordinate real general\n";

}  // namespace

TEST_CASE("every Matrix Market symmetry is expanded") {
  const auto two = [](auto a, auto b, auto c, auto d) {
    return (DenseMatrix<decltype(a)>(2, 2) << a, b, c, d).finished();
  };
  CHECK(readText("%%MatrixMarket matrix array real symmetric\n2 2\n1\n2\n3\n") ==
        two(1., 2., 2., 3.));
  CHECK(readText("%%MatrixMarket matrix array integer skew-symmetric\n2 2\n5\n") ==
        two(0., -5., 5., 0.));
  CHECK(readText("%%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n1 2\n") ==
        two(0., 1., 1., 0.));
  CHECK(readText("%%MatrixMarket matrix coordinate real skew-symmetric\n2 2 1\n1 1 5\n") ==
        two(5., 0., 0., 0.));  // as SciPy reads it
  CHECK(readText(coordinate + "2 2 3\n1 1 1\n2 1 4\n1 1 2\n") == two(3., 0., 4., 0.));
  CHECK(readText<Complex>("%%MatrixMarket matrix coordinate complex hermitian\n2 2 1\n2 1 1 2\n") ==
        two(Complex(), Complex(1, -2), Complex(1, 2), Complex()));
}

TEST_CASE("a Matrix Market diagonal that contradicts its symmetry is kept with a warning") {
  const auto warningOf = [](const std::string& kind, const std::string& entry) {
    std::istringstream in("%%MatrixMarket matrix coordinate complex " + kind + "\n2 2 1\n" + entry);
    std::vector<std::string> warnings;
    basisprec::readMatrixMarket<Complex>(in, {}, &warnings);
    return warnings.empty() ? std::string() : warnings.front();
  };
  CHECK(mentions(warningOf("skew-symmetric", "1 1 5 0\n"), "line 3 is not zero"));
  CHECK(mentions(warningOf("hermitian", "2 2 5 1\n"), "line 3 is not real"));
  CHECK(warningOf("skew-symmetric", "1 1 0 0\n").empty());
  CHECK(warningOf("hermitian", "2 2 5 0\n").empty());
  CHECK(warningOf("symmetric", "2 2 5 1\n").empty());
}

TEST_CASE("a Matrix Market index may be written as a float, but must be whole") {
  CHECK(readText(coordinate + "2.0 2. 1.00\n2.0 1.0 4\n") ==
        readText(coordinate + "2 2 1\n2 1 4\n"));
  CHECK(mentions(refusal([] { readText(coordinate + "2 2 1\n1.50 1 5\n"); }), "whole number"));
}

TEMPLATE_TEST_CASE("Matrix Market values round-trip", "", float, double, Complex) {
  Random random(1);
  DenseMatrix<TestType> a = randomDense<TestType>(random, 6, 4, 0.6);
  a(0, 0) = std::numeric_limits<RealOf<TestType>>::max();
  a(1, 0) = std::numeric_limits<RealOf<TestType>>::min();
  std::stringstream dense;
  basisprec::writeMatrixMarket(dense, a);
  CHECK(basisprec::readDense<TestType>(dense) == a);
  std::stringstream sparse;
  basisprec::writeMatrixMarket(
      sparse, basisprec::detail::eigenView(basisprec::detail::compress<TestType>(a)));
  CHECK(DenseMatrix<TestType>(basisprec::readMatrixMarket<TestType>(sparse)) == a);
}

TEST_CASE("a vector reads the same however it was saved") {
  const std::string clean = coordinate + "2 1 2\n1 1 1.5\n2 1 -2000\n";
  const std::string untidy =
      "\r\n%%matrixmarket MATRIX\tCoordinate REAL general\r\n% caf\xE9\r\n\r\n2\t1\t2\r\n+1 +1 "
      "+1.5\r\n2 1 -2D3";
  const std::string text = GENERATE_COPY(values<std::string>({
      clean,
      "\xEF\xBB\xBF" + clean,
      "\xFF\xFE" + utf16(clean, false),
      "\xFE\xFF" + utf16(clean, true),
      utf16(clean, false),
      untidy,
      coordinate + "2 1 2\r1 1 1,500\r2 1 -2000,0\r",
      "1.5\n-2e3",
      "1.5 # first\n-2e3 % second\n",
      "# heights\n1,5\n\n-2000\n",
      "height\n1.5\n-2000\n",
      "Height, in m\n1.5\n-2000\n",
      "\"1,5\"\n\"-2000\"\n",
      ",0\n0,1.5\n1,-2000.0\n",  // pandas
      ",b\n7,1.5\n3,-2000.0\n",
      "0,1.5\n1,-2000.0\n",
      "y,\n1.5,\n-2000,\n,\n",  // empty cells of a spreadsheet
      "y;;\n1,5;;\n-2000;;\n;;\n",
      "id\tb\n1\t1,5\n2\t-2000\n",
      "\"\",\"x\"\n\"1\",1.5\n\"2\",-2000\n",  // R
      "\"\";\"x\"\n\"1\";1,5\n\"2\";-2000\n",
      "\"x\"\n\"a b\" 1.5\n\"c\" -2000\n",
      "sep=,\r\nPoint,Height (m)\r\n\"P, 1\",\"1,5\"\r\nP2,-2000\r\n",
      "1.5\n" + std::string(70000, ' ') + "-2000\n",
  }));
  CHECK(readText(text) == Eigen::Vector2d(1.5, -2000));
}

TEST_CASE("a column is read if its doubtful separators are settled") {
  const std::string text =
      GENERATE(",y\n1,200.5\n2,300.5\n", "id,y\n1,200.5\n2,300.5\n", "0,200.5\n1,300.5\n",
               "y\n1\t200,5\n2\t300,5\n", "\"y\"\n\"1\" 200.5\n\"2\" 300.5\n", "200,5\n300,5\n");
  CHECK(readText(text) == Eigen::Vector2d(200.5, 300.5));
  CHECK(readText("1,5\n3,25\n7,5\n8,75\n") == Eigen::Vector4d(1.5, 3.25, 7.5, 8.75));
}

TEST_CASE("a bad Matrix Market file is refused with its line and cause") {
  const auto row = GENERATE_COPY(table<std::string, std::string>({
      {"", ":1: the file is empty"},
      {"height\n", ":1: expected the %%MatrixMarket banner or numbers"},
      {"1.5x\n2\n", ":1: '1.5x' is not a number"},
      {"NA\n2\n", ":1: 'NA' is not a number"},
      {"b\n1\nnone\n", ":3: 'none' is not a number"},
      {",b\n0,1.5\n1,\n", ":3: a number is missing"},
      {"b,c\n1.5,2\n3.5,4\n", ":2: expected the %%MatrixMarket banner, or one number"},
      {",b,c\n0,1.5,2\n", ":2: expected the %%MatrixMarket banner, or one number"},
      {"0,15\n1,7\n2,31\n3,4\n", "the commas could mark decimals or follow an index"},
      {"0,10\n1,20\n2,30\n", "the commas could mark decimals or follow an index"},
      {"2020,9\n2021,7\n2022,3\n2024,4\n2025,8\n", "the commas could mark decimals or follow"},
      {"year,y\n2020,10\n", "does not count from 0 or 1"},
      {"y\n1 200,50\n5 500,25\n", "could be one number with separators"},
      {"Price in EUR\n1 200\n2 500\n", "could be one number with separators"},
      {"y\n1\u00A0200,50\n5\u00A0500,25\n", "could be one number with separators"},
      {"y\n1\u202F200,50\n5\u202F500,25\n", "could be one number with separators"},
      {"y\n1,200.50\n5,500.25\n", "could be one number with separators"},
      {"$1,200.50\n$5,500.25\n", "could be one number with separators"},
      {"y\n- 10\n- 20\n", "could be one number with separators"},
      {",b\n0,\n1,\n", ":2: a number is missing"},
      {",b\n0,\n1,2\n", ":2: a number is missing"},
      {"0,\n1,2\n", ":2: a number is missing"},
      {"id;b;\n0;;\n1;;\n", ":2: a number is missing"},
      {"id\tb\n0\t\n1\t\n", ":2: a number is missing"},
      {"y\n10\n#N/A\n30\n", ":3: '#N/A' is not a number"},
      {"#DIV/0!\n30\n", ":1: '#DIV/0!' is not a number"},
      {coordinate + "2 2 1\n0 1 5\n", ":3: the row index 0: indices start at 1"},
      {coordinate + "2 2 1\n1 3 5\n", ":3: the column index '3' exceeds"},
      {coordinate + "2 2 1\n99999999999999999999999 1 5\n", ":3: the row index"},
      {coordinate + "2 2 2\n1 1 5\n", ":3: the file is cut short"},
      {coordinate + "2 2 1\n1 1\n", ":3: expected 3 numbers"},
      {coordinate + "2 2 1\n1 1 5\n2 2 5\n", ":4: more entries"},
      {coordinate + "2 2 1\n1 1 nan\n", ":3: 'nan' is not a finite"},
      {coordinate + "2 2 1\n1 1 1e999\n", ":3: '1e999' is not a finite"},
      {coordinate + "2 2 1\n1 1 1,234\n", ":3: the comma in '1,234' could mark"},
      {coordinate + "2 2 2\n1 1 1,5\n2 2 1.5\n", ":3: '1,5' has a comma"},
      {coordinate + "1000000000000 2 1\n", ":2: the row count '1000000000000' exceeds the limit"},
      {coordinate + "2 2 1000000000000\n", ":2: the entry count"},
      {coordinate + std::string(2000000, '1'), ":2: the line is longer"},
      {coordinate + std::string(1, '\0'), ":2: a NUL byte"},
      {"%%MatrixMarket matrix array real general\n400000000 400000000\n", ":2: the array exceeds"},
      {"%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n2 1 5\n1 2 5\n",
       ":4: both triangles"},
      {"%%MatrixMarket matrix coordinate complex general\n1 1 1\n1 1 5 1\n", "complex"},
  }));
  const std::string message = refusal([&] { readText(std::get<0>(row)); });
  CAPTURE(message);
  CHECK(mentions(message, std::get<1>(row)));
}

TEST_CASE("the global locale changes neither reading nor writing") {
  struct German : std::numpunct<char> {
    char do_decimal_point() const override { return ','; }
    char do_thousands_sep() const override { return '.'; }
    std::string do_grouping() const override { return "\3"; }
  };
  const std::locale before = std::locale::global(std::locale(std::locale::classic(), new German));
  std::stringstream file;
  basisprec::writeMatrixMarket(file, VectorXd::Constant(1200, 1234.5));
  const MatrixXd back = basisprec::readDense(file);
  std::locale::global(before);
  CHECK(mentions(file.str(), "\n1200 1\n1234.5\n"));
  CHECK(back == VectorXd::Constant(1200, 1234.5));
}

}  // namespace test
