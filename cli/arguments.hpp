// The parsed command line.
#pragma once

#include <array>
#include <limits>
#include <optional>
#include <string>
#include <vector>

namespace cli {

struct Arguments {
  std::string command;
  std::string input;
  std::string rhs;
  std::string weights;
  std::string output;
  std::string kernel;
  std::string basisFile;
  std::string standardErrors;
  std::string postoptimal;
  std::vector<std::string> rows;
  std::vector<std::string> columns;
  std::string method = "heuristic";
  std::string kkt = "basis";
  std::string route = "auto";
  double tolerance = -1;
  double rankTolerance = -1;
  double memoryLimit = -1;  // in GB
  double rho = 2;
  double damping = 0;
  bool withoutRank = false;
  double timeLimit = std::numeric_limits<double>::infinity();
  int threads = 0;
  bool equilibrate = false;
  bool certify = false;
  bool dependent = false;
  bool undetermined = false;
  bool basic = false;
  bool crossover = false;
  bool noPresolve = false;
  bool json = false;
  bool quiet = false;

  /// The files to write; those that were not asked for are empty.
  std::array<std::string, 5> outputs() const {
    return {output, kernel, basisFile, standardErrors, postoptimal};
  }
};

/// Fills `arguments`, or returns the exit code after --help or a mistake.
std::optional<int> parseArguments(int argc, char** argv, Arguments& arguments);

}  // namespace cli
