#include "arguments.hpp"

#include <CLI/CLI.hpp>

namespace cli {
namespace {

CLI::Validator atLeast(double least) {
  const std::string rule = "a number from " + std::to_string(static_cast<int>(least)) + " up";
  return {[=](const std::string& text) {
            double value = 0;
            return CLI::detail::lexical_cast(text, value) && value >= least
                       ? std::string()
                       : text + " is not " + rule;
          },
          ""};
}

CLI::App* addCommand(CLI::App& app, const char* name, const char* description, const char* input,
                     Arguments& a) {
  CLI::App* command = app.add_subcommand(name, description);
  command
      ->add_option("file", a.input,
                   std::string(input) + "; may be gzipped, or - for standard input")
      ->required();
  const auto common = [](CLI::Option* option) { return option->group("Common options"); };
  common(command->add_flag("--json", a.json, "Print one JSON object"));
  common(command->add_flag("--quiet", a.quiet, "No progress or warnings on standard error"));
  common(command->add_option("--time-limit", a.timeLimit, "Stop after this many seconds"))
      ->check(atLeast(0));
  common(command->add_option("--threads", a.threads, "Use at most this many threads"))
      ->check(atLeast(1));
  return command;
}

void addMemoryLimit(CLI::App& command, Arguments& a) {
  constexpr double mostGigabytes = 1e6;  // a larger number was meant as bytes
  command.add_option("--memory-limit", a.memoryLimit, "The most that a Cholesky factor may take")
      ->type_name("GB")
      ->check(atLeast(0))
      ->check(CLI::Range(0.0, mostGigabytes).description(""));
}

void addDiagnostics(CLI::App& lsq, Arguments& a) {
  const char* group = "Uncertainty";
  const auto add = [&](const char* name, auto& value, const char* type, const char* description) {
    return lsq.add_option(name, value, description)->type_name(type)->group(group);
  };
  add("--standard-errors", a.standardErrors, "FILE",
      "Write the standard errors of x; implies --undetermined");
  lsq.add_flag("--undetermined", a.undetermined, "List the unknowns that the rows do not determine")
      ->group(group);
  lsq.add_flag("--nan-if-undetermined", a.nanIfUndetermined,
               "Give those NaN as standard and robust errors")
      ->group(group);
  add("--datum", a.datum, "LIST", "Take the least norm over these unknowns, such as 1,4-6");
  add("--variances", a.variances, "FILE", "Write the variances of x");
  CLI::Option* leverages =
      add("--leverages", a.leverages, "FILE", "Write the leverage of each row");
  CLI::Option* blocks = add("--block-size", a.blockSize, "K",
                            "Write K x K blocks of variances, leverages and predictions")
                            ->check(atLeast(1));
  add("--probes", a.probes, "N",
      "Estimate the leverages, with their standard errors as a second column")
      ->check(atLeast(2))
      ->needs(leverages)
      ->excludes(blocks);
  add("--studentized", a.studentized, "FILE", "Write the studentized residuals");
  const auto together = [](CLI::Option* first, CLI::Option* second) {
    first->needs(second->needs(first));
  };
  CLI::Option* predictions = add("--predictions", a.predictions, "FILE", "A matrix C");
  together(predictions, add("--prediction-variances", a.predictionVariances, "FILE",
                            "Write the variances of C x"));
  CLI::Option* vectors = add("--vectors", a.vectors, "FILE", "Columns V");
  together(vectors,
           add("--covariance-times", a.covarianceTimes, "FILE", "Write the covariance times V"));
  CLI::Option* robust =
      add("--robust-covariance", a.robustCovariance, "FILE", "Write the sandwich covariance");
  add("--unknowns", a.unknowns, "LIST", "Of these unknowns; by default all")->needs(robust);
  add("--robust-kind", a.robustKind, "KIND", "Its correction for a small sample")
      ->check(CLI::IsMember({"HC0", "HC1", "HC2", "HC3"}))
      ->capture_default_str()
      ->needs(robust);
  add("--clusters", a.clusters, "FILE",
      "A number for each row's cluster; give it twice for two ways")
      ->allow_extra_args(false)
      ->needs(robust);

  std::vector<CLI::Option*> others =
      lsq.get_options([&](CLI::Option* option) { return option->get_group() == group; });
  others.push_back(lsq.get_option("--basic"));
  group = "Bounds";
  for (CLI::Option* bound :
       {add("--lower", a.lower, "X|FILE", "Lower bounds on x; 0 gives non-negative least squares"),
        add("--upper", a.upper, "X|FILE", "Upper bounds on x"),
        add("--multipliers", a.multipliers, "FILE", "Write the multipliers of the bounds")}) {
    for (CLI::Option* other : others) bound->excludes(other);
  }
}

}  // namespace

std::optional<int> parseArguments(int argc, char** argv, Arguments& a) {
  CLI::App app(
      "Sparse rank, least squares, and linear and quadratic programs by basis preconditioning.",
      "basisprec");
  app.set_version_flag("--version", BASISPREC_VERSION);
  app.require_subcommand(1);
  app.footer("Exit status: 0 an answer, 1 no answer reached, 2 bad input.");
  const char* matrix = "Matrix Market file";
  const char* equilibrate = "Scale rows and columns before the rank is decided";

  CLI::App* rank = addCommand(app, "rank", "Find the numerical rank", matrix, a);
  rank->add_option("--tolerance", a.rankTolerance, "Singular values up to this count as zero")
      ->check(atLeast(0));
  rank->add_flag("--equilibrate", a.equilibrate, equilibrate);
  rank->add_flag("--certify", a.certify,
                 "Try to prove the rank at this tolerance, without random probes");
  rank->add_option("--kernel", a.kernel, "Write a sparse basis of the null space to this file");
  rank->add_flag("--dependent", a.dependent,
                 "List the dependent rows and columns, and what they depend on");

  CLI::App* lsq = addCommand(
      app, "lsq", "Find the x of least norm that minimizes |diag(w)(Ax - b)|", matrix, a);
  lsq->add_option("b", a.rhs, "Right-hand sides: Matrix Market, or one number a line")->required();
  lsq->add_option("-o,--output", a.output, "Write x to this file");
  lsq->add_option("--weights", a.weights, "Row weights w; 0 drops a row, and inf makes it exact");
  lsq->add_flag("--basic", a.basic, "Return a basic solution, not the one of least norm");
  lsq->add_flag("--equilibrate", a.equilibrate, equilibrate);
  lsq->add_option("--tolerance", a.tolerance, "Relative accuracy of x and of the residual vector")
      ->check(atLeast(0));
  lsq->add_option("--rank-tolerance", a.rankTolerance, "Singular values up to this count as zero")
      ->check(atLeast(0));

  lsq->add_option("--damping", a.damping, "Add L²|x|² to what is minimized")
      ->type_name("L")
      ->check(atLeast(0));
  lsq->add_flag("--no-rank", a.withoutRank, "Leave out the rank, which a solve may not need");
  addDiagnostics(*lsq, a);

  for (CLI::App* command : {rank, lsq}) {
    command
        ->add_option("--route", a.route, "Force a row basis, a Cholesky factor or plain iterations")
        ->check(CLI::IsMember({"auto", "basis", "cholesky", "iterative"}))
        ->capture_default_str();
    addMemoryLimit(*command, a);
  }

  CLI::App* basis =
      addCommand(app, "basis", "Choose independent columns of large volume", matrix, a);
  basis->add_option("--weights", a.weights, "Column weights");
  basis->add_option("--method", a.method, "The search")
      ->check(CLI::IsMember({"heuristic", "sequential", "maxweight"}))
      ->capture_default_str();
  basis->add_option("--rho", a.rho, "Exchange columns that gain more than this factor")
      ->check(atLeast(1))
      ->capture_default_str();

  CLI::App* lp = addCommand(app, "lp", "Solve a linear program", "MPS file", a);
  lp->add_option("-o,--output", a.output, "Write the solution or the certificate to this file");
  lp->add_option("--kkt", a.kkt, "The linear algebra")
      ->check(CLI::IsMember({"basis", "stable", "direct", "ldl", "augmented", "augmented-pure",
                             "cgne", "mrne", "abgmres"}))
      ->capture_default_str();
  lp->add_option("--method", a.method, "The search of --kkt basis and stable")
      ->check(CLI::IsMember({"heuristic", "sequential", "maxweight"}))
      ->capture_default_str();
  lp->add_option("--rho", a.rho, "That search exchanges columns that gain more than this factor")
      ->check(atLeast(1))
      ->capture_default_str();
  lp->add_flag("--crossover", a.crossover, "Go on to an optimal vertex");
  lp->add_option("--write-basis", a.basisFile,
                 "Write that vertex as an MPS basis file; implies --crossover");

  lp->add_flag("--no-presolve", a.noPresolve, "Solve the model as it is given");
  CLI::Option* postoptimal =
      lp->add_option("--postoptimal", a.postoptimal,
                     "Write the optimal partition to this file; implies --crossover");
  lp->add_option("--row", a.rows, "Add this row's shadow prices to that file; may be repeated")
      ->allow_extra_args(false)
      ->needs(postoptimal);
  lp->add_option("--column", a.columns, "Add the effect of this column's cost; may be repeated")
      ->allow_extra_args(false)
      ->needs(postoptimal);

  CLI::App* qp = addCommand(app, "qp", "Solve a convex quadratic program", "QPS or MPS file", a);
  qp->add_option("-o,--output", a.output, "Write the solution or the certificate to this file");
  qp->add_option("--kkt", a.qpMethod, "Force a method for the linear algebra")
      ->check(CLI::IsMember({"auto", "ldl", "projected", "basis", "schur"}))
      ->capture_default_str();
  addMemoryLimit(*qp, a);

  addCommand(app, "info", "Describe a file", "Matrix Market, MPS or QPS file", a);

  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }
  a.command = app.get_subcommands().front()->get_name();
  a.crossover = a.crossover || !a.basisFile.empty() || !a.postoptimal.empty();
  a.undetermined = a.undetermined || !a.standardErrors.empty();
  return std::nullopt;
}

}  // namespace cli
