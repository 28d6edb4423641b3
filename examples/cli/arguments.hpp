// The parsed command line.
#pragma once

#include <limits>
#include <optional>
#include <string>

namespace cli {

struct Arguments {
  std::string command;
  std::string input;
  std::string rhs;
  std::string weights;
  std::string output;
  std::string kernel;
  std::string basisFile;
  std::string method = "heuristic";
  std::string kkt = "basis";
  std::string route = "auto";
  double tolerance = -1;
  double rankTolerance = -1;
  double rho = 2;
  double timeLimit = std::numeric_limits<double>::infinity();
  int threads = 0;
  bool equilibrate = false;
  bool certify = false;
  bool dependent = false;
  bool basic = false;
  bool crossover = false;
  bool json = false;
  bool quiet = false;
};

/// Fills `arguments`, or returns the exit code after --help or a mistake.
std::optional<int> parseArguments(int argc, char** argv, Arguments& arguments);

}  // namespace cli
