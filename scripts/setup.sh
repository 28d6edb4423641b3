# shellcheck shell=bash
# What ./run needs to prepare a machine and a build folder. It expands no empty array, which macOS's
# bash 3.2 takes for an unset variable.

# Whether the tool or header behind a Debian package is there, on any system.
provided() {
  local header
  case "$1" in
    g++) command -v "${CXX:-c++}" >/dev/null; return ;;
    ninja-build | coinor-clp | coinor-csdp | dpkg-dev | libclang-rt-dev | libomp-dev | libopenblas-dev | libceres-dev | libsuitesparse-dev | python3-venv | python3-dev)
      return 0 ;; # optional, or reported well by whatever needs it
    libc++*) return 0 ;;
    g++-aarch64-linux-gnu) command -v aarch64-linux-gnu-g++ >/dev/null; return ;;
    g++-mingw-w64-x86-64-posix) command -v x86_64-w64-mingw32-g++-posix >/dev/null; return ;;
    qemu-user) command -v qemu-aarch64 >/dev/null; return ;;
    libpetsc-real-dev) pkg-config --exists PETSc; return ;;
    libeigen3-dev) header=eigen3/Eigen/Core ;;
    libcli11-dev) header=CLI/CLI.hpp ;;
    nlohmann-json3-dev) header=nlohmann/json.hpp ;;
    zlib1g-dev) header=zlib.h ;;
    libbenchmark-dev) header=benchmark/benchmark.h ;;
    libgmp-dev) header=gmpxx.h ;;
    catch2) header=catch2 ;;
    *) command -v "$1" >/dev/null; return ;;
  esac
  local prefix prefixes
  IFS=: read -ra prefixes <<<"/usr:/usr/local:/opt/homebrew:${CMAKE_PREFIX_PATH:-}"
  for prefix in "${prefixes[@]}"; do
    [ -e "$prefix/include/$header" ] && return 0
  done
  return 1
}

# Installs the missing ones of these Debian packages; on other systems it names them and stops.
need() {
  local package missing=() debian=false sudo=env
  command -v apt-get >/dev/null && debian=true
  for package in "$@"; do
    if $debian; then
      dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    else
      provided "$package" || missing+=("$package")
    fi
  done
  [ ${#missing[@]} -eq 0 ] && return
  if ! $debian; then
    echo "Please install what Debian calls: ${missing[*]}" >&2
    exit 1
  fi
  echo "Installing with apt-get: ${missing[*]}"
  [ "$(id -u)" -eq 0 ] || sudo=sudo
  $sudo apt-get update -qq
  $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# Installs Python packages in build-python/ and puts that first on the path.
need_python() {
  need python3 python3-venv
  [ -x build-python/bin/pip ] || python3 -m venv build-python
  export PATH="$PWD/build-python/bin:$PATH"
  local package
  for package in "$@"; do
    pip show -q "$package" 2>/dev/null && continue
    echo "Installing with pip, in build-python/: $package"
    pip install -q "$package"
  done
}

# Installs the second argument and on, from conda-forge, in the folder that the first names. It is for
# what is newer than Debian's and can be done without, so it fails quietly if there is no micromamba.
try_conda() {
  [ -e "$1/complete" ] && return
  command -v micromamba >/dev/null || return
  echo "Installing with micromamba, in $1/: ${*:2}"
  micromamba create -q -y -p "$PWD/$1" --override-channels -c conda-forge "${@:2}" >/dev/null && touch "$1/complete"
}

configure() {
  local folder=$1 generator=
  [ ! -e "$folder/CMakeCache.txt" ] && command -v ninja >/dev/null && generator=-GNinja
  cmake -S . -B "$folder" $generator --log-level=WARNING "${@:2}"
}

# A compiler needs up to 3 GB here, so a large machine does not get one for each core.
compile() {
  local cores
  cores=$(getconf _NPROCESSORS_ONLN)
  cmake --build "$1" --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$((cores < 4 ? cores : 4))}" "${@:2}"
}
