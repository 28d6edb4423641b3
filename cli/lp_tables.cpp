#include "lp_tables.hpp"

#include <array>
#include <charconv>

namespace cli {
namespace {

using basisprec::LpStatus;

/// The shortest text that reads back as x.
std::string formatNumber(double x) {
  std::array<char, 32> text{};
  return {text.data(), std::to_chars(text.data(), text.data() + text.size(), x).ptr};
}

const char* nameOf(basisprec::VertexStatus status) {
  constexpr std::array<const char*, 4> names{"basic", "lower", "upper", "free"};
  return names.at(static_cast<std::size_t>(status));
}

/// In double quotes, with quotes doubled, as in CSV. A spreadsheet would still take some names for
/// formulas, so those get an apostrophe in front. So does an apostrophe, to keep the names apart.
std::string quotedName(const std::string& name) {
  const bool looksLikeFormula = name.find_first_of("=+-@\t\r'") == 0;
  std::string text = looksLikeFormula ? "\"'" : "\"";
  for (const char c : name) text.append(c == '"' ? 2 : 1, c);
  return text + '"';
}

const char* nameOf(basisprec::Partition place) {
  constexpr std::array<const char*, 4> names{"inside", "lower", "upper", "fixed"};
  return names.at(static_cast<std::size_t>(place));
}

}  // namespace

void writeSolution(std::ostream& out, const basisprec::LinearProgram<>& model,
                   const basisprec::LpResult<>& r) {
  const auto cell = [](const Eigen::VectorXd& values, Eigen::Index k) {
    return k < values.size() ? formatNumber(values[k]) : std::string();
  };
  const bool optimal = r.status == LpStatus::Optimal;
  const bool hasPoint = r.status != LpStatus::Infeasible;
  out << "kind\tname\tvalue\tdual\tray\tstatus\n";
  out << "objective\t" << quotedName(model.name) << '\t'
      << (optimal ? formatNumber(r.objective) : "") << "\t\t\t" << toString(r.status) << '\n';
  for (const bool rows : {false, true}) {
    const auto& names = rows ? model.rowNames : model.columnNames;
    const auto& status = rows ? r.rowStatus : r.columnStatus;
    for (Eigen::Index k = 0; k < static_cast<Eigen::Index>(names.size()); ++k) {
      out << (rows ? "row\t" : "column\t") << quotedName(names[k]) << '\t'
          << (hasPoint ? cell(rows ? r.activities : r.x, k) : "") << '\t'
          << (optimal ? cell(rows ? r.y : r.reducedCosts, k) : "") << '\t'
          << cell(rows ? r.dualRay : r.primalRay, k) << '\t'
          << (r.isVertex ? nameOf(status[k]) : "") << '\n';
    }
  }
}

void writeAnalysis(std::ostream& out, const basisprec::LinearProgram<>& model,
                   const Analysis& analysis) {
  out << "kind\tname\tpartition\tleft_slope\tright_slope\tfrom\tto\n";
  for (const bool rows : {false, true}) {
    const auto& names = rows ? model.rowNames : model.columnNames;
    const auto& places = rows ? analysis.partition.rows : analysis.partition.columns;
    const Sensitivities& chosen = rows ? analysis.rows : analysis.columns;
    for (Eigen::Index k = 0; k < static_cast<Eigen::Index>(names.size()); ++k) {
      out << (rows ? "row\t" : "column\t") << quotedName(names[k]) << '\t' << nameOf(places[k]);
      const bool isChosen = chosen.count(k) > 0;
      const basisprec::Sensitivity<> s = isChosen ? chosen.at(k) : basisprec::Sensitivity<>();
      for (const double value : {s.leftSlope, s.rightSlope, s.from, s.to})
        out << '\t' << (isChosen ? formatNumber(value == 0 ? 0.0 : value) : "");
      out << '\n';
    }
  }
}

}  // namespace cli
