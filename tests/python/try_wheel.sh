#!/usr/bin/env bash
# Builds the source archive and from it a wheel, both into the given folder. Then tests the wheel in a
# new environment outside the checkout. Further arguments go to pytest.
set -euo pipefail
dist=$(realpath -m "$1")
root=$(realpath "$(dirname "$0")/../..")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

python3 -m venv environment
source environment/bin/activate
pip install -q build pytest statsmodels matplotlib pymetis
rm -f "$dist"/basisprec-*
python -m build --outdir "$dist" "$root" >build.log 2>&1 || { cat build.log; exit 1; }
pip install -q "$dist"/basisprec-*.whl

# The wheel must run on any CPU of its kind, and use no library but those of C and C++.
for module in "$(python -c 'import basisprec; print(*basisprec.__path__)')"/*.so; do
  [[ $module == */_core_avx2.* ]] || "$root/tests/consumer/is_portable.sh" "$module"
  if [ "$(uname -s)" = Linux ] &&
    objdump -p "$module" | grep NEEDED | grep -Ev 'lib(c|m|stdc\+\+|gcc_s|pthread)\.|ld-linux'; then
    echo "The wheel needs a library of its own" >&2
    exit 1
  fi
done
for text in eigen nanobind robin-map; do
  python -m zipfile -l "$dist"/basisprec-*.whl | grep "licenses/$text.txt" >/dev/null ||
    { echo "The wheel lacks the licence of $text" >&2; exit 1; }
done
PYTHONDONTWRITEBYTECODE=1 pytest -q -p no:cacheprovider "$root/tests/python" "${@:2}"
