// Ctrl-C and --time-limit.
//
// Both first ask the library to stop, so that the command can report what it has. A phase that
// cannot listen, such as a blocked read or a third-party factorization, is ended by a timer half a
// second later.
#pragma once

#include <string>

namespace cli::watchdog {

/// A report goes to standard error if an output file takes standard output.
void start(double timeLimit, bool json, bool reportsToError);

/// From here on the command finishes whatever happens.
void finish();

bool cancelled();
double secondsLeft();

/// The unfinished file to remove if the timer ends the process; empty for none.
void guardFile(const std::string& path);

}  // namespace cli::watchdog
