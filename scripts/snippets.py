"""The C++ blocks of the manual, as translation units.

Run as `snippets.py SOURCE PAGE...`, it writes a program that runs the whole programs of the pages,
and fails unless each prints what its page says.
"""

import json
import re
import sys
from dataclasses import dataclass
from pathlib import Path

RUNNER = """
bool prints(int (*program)(), const std::string& expected) {
  if (std::freopen("manual_output.txt", "w", stdout) == nullptr) return false;
  const int status = program();
  std::fflush(stdout);
  std::ifstream file("manual_output.txt");
  const std::string printed(std::istreambuf_iterator<char>(file), {});
  if (printed != expected) std::cerr << "expected:\\n" << expected << "printed:\\n" << printed;
  return status == 0 && printed == expected;
}
"""


@dataclass
class Block:
    code: str
    place: str  # for #line
    output: str | None


def blocks(pages: list[Path]) -> list[Block]:
    pattern = re.compile(r"^```cpp\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)
    found = []
    for page in pages:
        text = page.read_text("utf-8")
        for match in pattern.finditer(text):
            line = text.count("\n", 0, match.start()) + 2
            found.append(Block(match[1], f'{line} "{page}"', match[2]))
    return found


def translation_unit(chosen: list[Block]) -> str:
    """Includes go first, and each block gets a namespace, in which main() is run()."""
    includes = ["#include <basisprec/basisprec.hpp>\n#include <fstream>\n#include <iostream>\n"]
    bodies = []
    for number, block in enumerate(chosen):
        includes += re.findall(r"^#include .*\n", block.code, re.MULTILINE)
        code = re.sub(r"^#include .*", "", block.code, flags=re.MULTILINE)
        code = re.sub(r"int main\((.*)}", r"int run(\1return 0; }", code, flags=re.DOTALL)
        opening = 'extern "C++"' if code.startswith("extern") else f"namespace block{number}"
        bodies.append(f"{opening} {{\n#line {block.place}\n{code}}}\n")
    return "".join(includes + bodies)


def without_output(pages: list[Path]) -> str:
    return translation_unit([block for block in blocks(pages) if block.output is None])


def main(source: str, *pages: str) -> None:
    programs = [block for block in blocks(list(map(Path, pages))) if block.output is not None]
    calls = (f"!prints(block{k}::run, {json.dumps(b.output)})" for k, b in enumerate(programs))
    entry = f"int main() {{ return {' + '.join(calls)}; }}\n"
    Path(source).write_text(translation_unit(programs) + RUNNER + entry, "utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
