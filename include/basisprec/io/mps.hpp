// MPS files on streams: models in, bases out.
#pragma once

#include <ostream>
#include <unordered_set>

#include "basisprec/io/mps_parser.hpp"
#include "basisprec/ipm/result.hpp"

namespace basisprec {
namespace detail {

/// Clp drops the blanks from a model's names, and then knows them only so. If that would make two
/// the same, all stay as they are.
inline std::vector<std::string> withoutBlanks(const std::vector<std::string>& names) {
  std::vector<std::string> joined = names;
  for (std::string& name : joined)
    name.erase(std::remove(name.begin(), name.end(), ' '), name.end());
  const std::unordered_set<std::string_view> distinct(joined.begin(), joined.end());
  return distinct.size() == names.size() ? joined : names;
}

template <class Real>
QuadraticProgram<Real> parseModel(std::istream& in, const ReadOptions& options,
                                  std::vector<std::string>* warnings, bool takesHessian) {
  MpsParser<Real> parser(in, options, takesHessian);
  QuadraticProgram<Real> model = parser.parse();
  if (warnings != nullptr) *warnings = std::move(parser.warnings);
  return model;
}

}  // namespace detail

/// Reads a linear program in fixed or free MPS form. Integrality is relaxed, with an entry in
/// `warnings`; quadratic, SOS and semi-continuous parts throw ParseError, like any bad input.
template <class Real = double>
LinearProgram<Real> readMps(std::istream& in, const ReadOptions& options = {},
                            std::vector<std::string>* warnings = nullptr) {
  return detail::parseModel<Real>(in, options, warnings, false).linear;
}

/// The same for a model that may have a quadratic objective, in QUADOBJ, QMATRIX or QSECTION. The
/// Hessian comes as its lower triangle. Quadratic constraints throw ParseError.
template <class Real = double>
QuadraticProgram<Real> readQps(std::istream& in, const ReadOptions& options = {},
                               std::vector<std::string>* warnings = nullptr) {
  return detail::parseModel<Real>(in, options, warnings, true);
}

/// Writes the vertex of a result with crossover as an MPS basis file. The model needs its names,
/// which are written without blanks.
template <class Real>
void writeMpsBasis(std::ostream& out, const LinearProgram<Real>& model,
                   const LpResult<Real>& result) {
  detail::require(result.isVertex, "the result is not a vertex");
  detail::requireSize(detail::sizeOf(model.columnNames), detail::sizeOf(result.columnStatus),
                      "the list of column names");
  detail::requireSize(detail::sizeOf(model.rowNames), detail::sizeOf(result.rowStatus),
                      "the list of row names");
  const std::vector<std::string> columns = detail::withoutBlanks(model.columnNames);
  const std::vector<std::string> rows = detail::withoutBlanks(model.rowNames);
  const auto padded = [](std::string name) {
    constexpr std::size_t field = 8;  // of the fixed form; two blanks follow it
    return name.append(field + 2 - std::min(field, name.size()), ' ');
  };
  out << "NAME          " << model.name << '\n';
  std::size_t row = 0;
  for (std::size_t j = 0; j < result.columnStatus.size(); ++j) {
    // Clp wants a second field on every line, and ignores it here.
    if (result.columnStatus[j] == VertexStatus::AtUpper)
      out << " UL " << padded(columns[j]) << "_\n";
    if (result.columnStatus[j] != VertexStatus::Basic) continue;
    while (result.rowStatus.at(row) == VertexStatus::Basic) ++row;
    out << (result.rowStatus[row] == VertexStatus::AtUpper ? " XU " : " XL ") << padded(columns[j])
        << rows[row] << '\n';
    ++row;
  }
  out << "ENDATA\n";
}

}  // namespace basisprec
