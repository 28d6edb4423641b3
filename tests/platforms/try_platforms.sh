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
printf '#include "%s"\n' support/{main,matrices}.cpp lu/lu_test.cpp cholesky/cholesky_test.cpp >plain.cpp
"${cross[@]}" -O0 -c plain.cpp
"${cross[@]}" -O2 -c "$root/tests/core/core_test.cpp"
"${cross[@]}" -static plain.o core_test.o -o core_tests
qemu-aarch64 ./core_tests '~[.]~[large]' --reporter compact
echo "aarch64: works"

release=c36c27a
if ! git -C "$root" archive $release examples 2>/dev/null | tar -x 2>/dev/null; then
  echo "skipped: this checkout does not hold the release $release"
  exit
fi
# As one file, since nearly all the time goes into the templates that they share.
for name in shared_instance demo redundant_constraints fixed_effects reweighted eigen_plugin \
  own_interior_point; do
  printf '#define main %s_main\n#include "examples/%s.cpp"\n#undef main\n' $name $name
  [ $name = shared_instance ] || calls="${calls:-0} || ${name}_main()"
done >released.cpp
printf '#include "examples/cli/%s.cpp"\n' real lp rival_solvers info matrix_files >>released.cpp
echo "int main() { return $calls; }" >>released.cpp
clang++ "${flags[@]}" -c released.cpp
echo "the examples of $release: build"
