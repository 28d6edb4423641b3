// The parsed command line.
#pragma once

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
  std::string variances;
  std::string leverages;
  std::string studentized;
  std::string predictions;
  std::string predictionVariances;
  std::string vectors;
  std::string covarianceTimes;
  std::string robustCovariance;
  std::string robustKind = "HC1";
  std::vector<std::string> clusters;
  std::string unknowns;  // a list such as 1,4-6, like the next
  std::string datum;
  std::string lower;  // a number or a file, like the next
  std::string upper;
  std::string multipliers;
  int blockSize = 1;
  int probes = 0;
  bool nanIfUndetermined = false;
  std::string postoptimal;
  std::vector<std::string> rows;
  std::vector<std::string> columns;
  std::string method = "heuristic";
  std::string kkt = "basis";
  std::string qpMethod = "auto";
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
  std::vector<std::string> outputs() const {
    return {output,           kernel,     basisFile,   standardErrors,      postoptimal,
            variances,        leverages,  studentized, predictionVariances, covarianceTimes,
            robustCovariance, multipliers};
  }

  /// The same for those to read.
  std::vector<std::string> inputs() const {
    std::vector<std::string> files{input, rhs, weights, predictions, vectors, lower, upper};
    files.insert(files.end(), clusters.begin(), clusters.end());
    return files;
  }

  bool hasBounds() const { return !lower.empty() || !upper.empty(); }
};

/// Fills `arguments`, or returns the exit code after --help or a mistake.
std::optional<int> parseArguments(int argc, char** argv, Arguments& arguments);

}  // namespace cli
