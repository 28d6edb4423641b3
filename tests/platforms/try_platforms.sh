#!/usr/bin/env bash
# Tries the library with libc++, with MinGW and on aarch64, and builds the examples of the first
# release against it.
set -euo pipefail
root=$(realpath "$(dirname "$0")/../..")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
flags=(-std=c++17 -I"$root/include" -isystem /usr/include/eigen3)
strict=(-Wall -Wextra -Wpedantic -Werror)

clang++ -stdlib=libc++ "${flags[@]}" "${strict[@]}" "$root/tests/platforms/numbers.cpp" -o numbers
./numbers
echo "libc++: works"

x86_64-w64-mingw32-g++-posix "${flags[@]}" "${strict[@]}" -fsyntax-only "$root/tests/platforms/numbers.cpp"
echo "MinGW after <windows.h>: compiles"

# There char is unsigned, and long double has 113 bits. Optimized code fuses products and sums.
ln -s /usr/include/catch2 .
cross=(aarch64-linux-gnu-g++ "${flags[@]}" -Wno-psabi -I. -I"$root/tests")
printf '#include "%s"\n' core/core_test.cpp lu/lu_test.cpp cholesky/cholesky_test.cpp >core_tests.cpp
"${cross[@]}" -O0 -c "$root"/tests/support/{main,matrices}.cpp
"${cross[@]}" -O2 -static main.o matrices.o core_tests.cpp -o core_tests
qemu-aarch64 ./core_tests --reporter compact
echo "aarch64: works"

release=c36c27a
if ! git -C "$root" archive $release examples 2>/dev/null | tar -x 2>/dev/null; then
  echo "skipped: this checkout does not hold the release $release"
  exit
fi
# As one program, since nearly all the time goes into the templates that they share. Each example
# checks its own result. The demo is only built: it would run for a minute without optimization.
quick=(redundant_constraints fixed_effects reweighted eigen_plugin own_interior_point)
{
  echo '#include "examples/shared_instance.hpp"'
  for name in demo "${quick[@]}"; do
    printf '#define main %s_main\n#include "examples/%s.cpp"\n#undef main\n' "$name" "$name"
  done
  printf '#define main command_main\n'
  printf '#include "%s"\n' examples/shared_instance.cpp examples/cli/*.cpp
  printf '#undef main\nint main() { return 0 %s; }\n' "$(printf '| %s_main()' "${quick[@]}")"
} >released.cpp
clang++ "${flags[@]}" -DBASISPREC_VERSION='""' released.cpp -lz -ldl -pthread -o released
./released >/dev/null
echo "the examples of $release: work"
