#!/usr/bin/env bash
# Packs the given build, then uses the library from outside in each documented way. Between them
# the runs cover GCC and Clang, C++17 and C++20, and OpenMP, SuiteSparse and the compiled
# target on and off.
set -euo pipefail
build=$(realpath "$1")
here=$(dirname "$(realpath "$0")")
root=$(realpath "$here/../..")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

(cd "$build" && rm -f basisprec*.deb basisprec*.tar.gz && cpack >/dev/null)
mkdir tarball
tar -xzf "$build"/basisprec-*.tar.gz -C tarball --strip-components 1
dpkg-deb -x "$build"/basisprec_*.deb deb
for tool in tarball/bin/basisprec deb/usr/bin/basisprec; do
  printf '%%%%MatrixMarket matrix array real general\n2 2\n1\n2\n2\n4\n' |
    "$tool" rank - --json | grep -q '"rank":1,'
  "$here/is_portable.sh" "$tool"
done
cmake --install "$build" --prefix installed >/dev/null

# The package takes Eigen 5, and names an Eigen that is too old. Both are the system's, relabelled.
for version in 5.0.0 3.3.9; do
  mkdir "eigen$version"
  echo "set(PACKAGE_VERSION $version)" >"eigen$version/Eigen3ConfigVersion.cmake"
  echo 'add_library(Eigen3::Eigen INTERFACE IMPORTED)' >"eigen$version/Eigen3Config.cmake"
done
with_eigen() {
  cmake -S "$1" -B "eigen$2/$(basename "$1")" -DEigen3_DIR="$scratch/eigen$2" -DBASISPREC_{CLI,OPENMP}=OFF \
    -DCMAKE_PREFIX_PATH="$scratch/installed" >eigen.log 2>&1
}
for project in "$here" "$root"; do
  with_eigen "$project" 5.0.0 || { cat eigen.log; exit 1; }
  if with_eigen "$project" 3.3.9 || ! grep -q '3\.3\.9' eigen.log; then exit 1; fi
done

# The working tree as a repository, so that uncommitted changes are tried too.
git init -q -b main source
cp -r "$root"/{CMakeLists.txt,cmake,include} source
git -C source add .
git -C source -c user.name=test -c user.email=test@example.invalid commit -qm snapshot

# consume NAME COMPILER STANDARD OPENMP SUITESPARSE CMAKE-ARGUMENTS
consume() {
  cmake -S "$here" -B "$1" -G Ninja -DCMAKE_CXX_COMPILER="$2" -DCMAKE_CXX_STANDARD="$3" \
    -DBASISPREC_OPENMP="$4" -DBASISPREC_SUITESPARSE="$5" "${@:6}" \
    -DCMAKE_DISABLE_FIND_PACKAGE_{Catch2,CLI11,benchmark,ZLIB}=ON --no-warn-unused-cli >/dev/null
  cmake --build "$1"
  "$1/consumer" "$4"
  echo "$1: $2, C++$3, OpenMP $4, SuiteSparse $5, $(grep -o 'Eigen3_DIR.*' "$1/CMakeCache.txt"): works"
}

{
  consume find_package g++ 20 ON ON -DCMAKE_PREFIX_PATH="$scratch/installed" -DCONSUMER_METIS=ON
  consume find_tarball clang++ 17 OFF OFF -DCMAKE_PREFIX_PATH="$scratch/tarball" \
    -DCONSUMER_COMPILED=ON
} &
consume fetch_content clang++ 20 ON ON -DSOURCE_URL="file://$scratch/source" \
  ${EIGEN5_DIR:+"-DEigen3_DIR=$EIGEN5_DIR"}
[ -n "${EIGEN5_DIR:-}" ] || echo "skipped: a build with the real Eigen 5, which EIGEN5_DIR would name"
g++ -std=c++17 -I"$root/include" -I/usr/include/eigen3 "$here"/{first,second}.cpp -o plain
./plain OFF
echo "plain -I: g++, C++17, Eigen alone: works"
wait $!

cmake -S "$here/exported" -B exported -DCMAKE_PREFIX_PATH="$scratch/installed" >/dev/null
echo "exported: a static library that links basisprec::compiled can be exported"

# Another layout of Eigen's objects must fail to link with the compiled target.
printf '#include <basisprec/core/compiled.hpp>\nint main() { %s(); }\n' \
  basisprec::detail::requireSameFlagsAsCompiled >layout.cpp
link_layout() {
  clang++ -std=c++17 -DBASISPREC_COMPILED -I"$root/include" -I/usr/include/eigen3 "$@" layout.cpp \
    -Ifind_tarball/basisprec_compiled_sources find_tarball/libbasisprec_compiled.a >layout.log 2>&1
}
link_layout || { cat layout.log; exit 1; }
if link_layout -DEIGEN_MAX_STATIC_ALIGN_BYTES=0 || ! grep -q SameVectorFlags layout.log; then exit 1; fi
