// The basisprec command. Exit status: 0 an answer, 1 no answer reached, 2 bad input.
#include <algorithm>
#include <iostream>

#include "commands.hpp"
#include "output.hpp"
#include "process.hpp"
#include "watchdog.hpp"

namespace cli {
namespace {

Result run(const Arguments& arguments) {
  const auto outputs = arguments.outputs();
  for (std::size_t k = 0; k < outputs.size(); ++k) {
    checkWritable(outputs[k]);
    for (const std::string& input : arguments.inputs()) checkSparesInput(outputs[k], input);
    for (std::size_t earlier = 0; earlier < k; ++earlier)
      checkDistinct(outputs[earlier], outputs[k]);
  }
  if (arguments.command == "lp") return runLp(arguments);
  if (arguments.command == "qp") return runQp(arguments);
  if (arguments.command == "info") return runInfo(arguments);
  MatrixFiles files = readMatrixFiles(arguments);
  if (arguments.hasBounds()) return runBounded(arguments, std::move(files));
  const bool complex = files.isComplex();
  return (complex ? runComplex : runReal)(arguments, std::move(files));
}

/// With an output file on standard output, the report gives way.
bool reportsToError(const Arguments& arguments) {
  const auto outputs = arguments.outputs();
  return std::count(outputs.begin(), outputs.end(), "-") > 0;
}

int runAndReport(const Arguments& arguments) {
  Result result;
  int failure = 1;
  const auto complain = [&](const char* status, const std::string& cause) {
    const char* name = "basisprec: ";  // the library's messages have it already
    std::cerr << (cause.rfind(name, 0) == 0 ? "" : name) << cause << '\n';
    result.status = status;
    result.add("message", cause);
  };
  try {
    result = run(arguments);
  } catch (const basisprec::InterruptedError& error) {
    result.status = toString(error.status());
  } catch (const std::invalid_argument& error) {
    complain("bad_input", error.what());
    failure = 2;
  } catch (const std::bad_alloc&) {
    complain("out_of_memory", arguments.input + ": out of memory");
  } catch (const std::exception& error) {
    complain("error", arguments.input + ": " + error.what());
  }
  watchdog::finish();
  std::ostream& out = reportsToError(arguments) ? std::cerr : std::cout;
  if (arguments.json) printJson(out, result);
  if (!arguments.json && failure != 2) printText(out, result);
  return result.answered && out.flush() ? 0 : failure;
}

}  // namespace

void warn(const Arguments& arguments, const std::string& text) {
  if (!arguments.quiet) std::cerr << "basisprec: warning: " << text << '\n';
}

}  // namespace cli

int main(int argc, char** argv) {
  cli::Arguments arguments;
  if (const auto code = cli::parseArguments(argc, argv, arguments)) return *code;
  cli::prepareProcess(arguments.threads);
  cli::watchdog::start(arguments.timeLimit, arguments.json, cli::reportsToError(arguments));
  return cli::runAndReport(arguments);
}
