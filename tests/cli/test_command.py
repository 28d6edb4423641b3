"""The basisprec command as a user meets it. BASISPREC names the executable."""

import csv
import gzip
import json
import os
import random
import re
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import unittest
from pathlib import Path

TOOL = os.environ["BASISPREC"]
DATA = Path(os.environ.get("BASISPREC_DATA", "no public data"))
BANNER = "%%MatrixMarket matrix coordinate real general\n"
WIDE = BANNER + "2 3 3\n1 1 1\n1 3 1\n2 2 1\n"
MODEL = """NAME 007
OBJSENSE MAX
ROWS
 N profit
 L 1e5
 L café
COLUMNS
 "x" profit 3 1e5 1
 "x" café 1
 =y profit 2 1e5 1
RHS
 r 1e5 4 café 1.5
ENDATA
"""


def one_gigabyte():
    resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))


class CommandTest(unittest.TestCase):
    def setUp(self):
        self.folder = Path(tempfile.mkdtemp())
        self.addCleanup(shutil.rmtree, self.folder)

    def write(self, name, content):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def start(self, *args, **options):
        command = [TOOL, *map(str, args), "--json"]
        return subprocess.run(command, capture_output=True, timeout=120, check=False, **options)

    def answer(self, *args, **options):
        done = self.start(*args, **options)
        self.assertEqual(done.returncode, 0, done.stderr)
        return json.loads(done.stdout)

    def refused(self, cause, *args, **options):
        done = self.start(*args, **options)
        self.assertEqual(done.returncode, 2, done.stderr)
        self.assertRegex(done.stderr.decode(), cause)

    def assert_vector(self, text, expected):
        found = [float(word) for line in text.splitlines()[2:] for word in line.split()]
        self.assertEqual(len(found), len(expected))
        for value, wanted in zip(found, expected, strict=True):
            self.assertAlmostEqual(value, wanted, 12)

    def slow_matrix(self):
        generator, n = random.Random(1), 40000
        lines = (f"{generator.randint(1, n)} {k // 6 + 1} 1\n" for k in range(6 * n))
        return self.write("slow.mtx", f"{BANNER}{n} {n} {6 * n}\n" + "".join(lines))


class Answers(CommandTest):
    def test_least_squares_has_the_minimum_norm(self):
        out = self.folder / "x.mtx.gz"
        b = self.write("b.txt", "1\n2")
        answer = self.answer("lsq", "-", b, "-o", out, input=gzip.compress(WIDE.encode()))
        self.assertEqual(answer["rank"], 2)
        self.assert_vector(gzip.decompress(out.read_bytes()).decode(), [0.5, 2, 0.5])

    def test_a_route_can_be_forced_and_is_named(self):
        a, b = self.write("a.mtx", WIDE), self.write("b", "1\n2\n")
        out = self.folder / "x.mtx"
        for route in ("basis", "cholesky"):
            answer = self.answer("rank", a, "--route", route)
            self.assertEqual((answer["route"], answer["rank"]), (route, 2))
            self.assertEqual(self.answer("lsq", a, b, "--route", route, "-o", out)["route"], route)
            self.assert_vector(out.read_text(), [0.5, 2, 0.5])
        self.refused("--route", "rank", a, "--route", "qr")
        limited = ("rank", a, "--route", "cholesky", "--memory-limit")
        self.assertEqual(self.answer(*limited, "1e-3")["rank"], 2)
        self.assertEqual(self.start(*limited, "1e-9").returncode, 1)
        self.refused("--memory-limit", *limited, "-1")
        self.refused("--memory-limit", *limited, "40e9")

    def test_a_forced_route_that_declines_writes_nothing(self):
        a, out = self.write("a.mtx", BANNER + "2 1 2\n1 1 1\n2 1 1\n"), self.folder / "x.mtx"
        rest = (self.write("b", "1\n1\n"), "--weights", self.write("w", "inf\ninf\n"), "-o", out)
        done = self.start("lsq", a, *rest, "--route", "cholesky")
        self.assertEqual((done.returncode, json.loads(done.stdout)["status"]), (1, "breakdown"))
        self.assertFalse(out.exists())

    def test_weights_give_the_weighted_mean(self):
        a, out = self.write("a.mtx", BANNER + "2 1 2\n1 1 1\n2 1 1\n"), self.folder / "x.mtx"
        w = self.write("w", "1\n2\n")
        self.answer("lsq", a, self.write("b", "0\n5\n"), "--weights", w, "-o", out)
        self.assert_vector(out.read_text(), [4])

    def test_weights_of_zero_and_infinity(self):
        a = self.write("a.mtx", BANNER + "3 1 3\n1 1 1\n2 1 1\n3 1 1\n")
        b, out = self.write("b", "1\n2\n4\n"), self.folder / "x.mtx"
        market = "%%MatrixMarket matrix array real general\n3 1\n"
        for weights, x in (("0\n1\n1\n", 3), ("1\ninf\n0\n", 2), (market + "Infinity\n1\n1\n", 1)):
            self.answer("lsq", a, b, "--weights", self.write("w", weights), "-o", out)
            self.assert_vector(out.read_text(), [x])
        done = self.start("lsq", a, b, "--weights", self.write("w", "inf\ninf\n1\n"))
        self.assertEqual((done.returncode, json.loads(done.stdout)["status"]), (1, "inconsistent"))
        self.refused("negative", "lsq", a, b, "--weights", self.write("w", "1\n-inf\n1\n"))
        self.refused("finite", "lsq", a, self.write("b", "1\ninf\n1\n"))

    def test_standard_errors_and_undetermined_unknowns(self):
        a = self.write("a.mtx", BANNER + "3 3 4\n1 1 1\n2 1 1\n3 2 1\n3 3 1\n")
        b, out = self.write("b", "1\n3\n5\n"), self.folder / "errors.mtx"
        for route in ("basis", "cholesky"):
            answer = self.answer("lsq", a, b, "--standard-errors", out, "--route", route)
            self.assertEqual((answer["undetermined"], answer["degrees_of_freedom"]), ([2, 3], 1))
            self.assert_vector(out.read_text(), [1, 0.5**0.5, 0.5**0.5])
        self.refused("one file", "lsq", a, b, "--standard-errors", out, "-o", out)
        before = out.read_text()
        done = self.start(
            "lsq", self.write("a.mtx", WIDE), "-", "--standard-errors", out, input=b"1\n2"
        )
        self.assertEqual((done.returncode, out.read_text()), (1, before))
        self.assertRegex(done.stderr.decode(), "no degree of freedom")

    def test_diagnostics_of_a_mean_and_a_singleton(self):
        a = self.write("a.mtx", BANNER + "5 2 5\n1 1 1\n2 1 1\n3 1 1\n4 1 1\n5 2 1\n")
        b, out = self.write("b", "1\n1\n3\n3\n9\n"), self.folder / "out.mtx"
        row, groups = (
            self.write("c.mtx", BANNER + "1 2 2\n1 1 2\n1 2 1\n"),
            self.write("g", "7\n7\n8\n8\n8\n"),
        )
        for expected, *flags in [
            ([0.25] * 4 + [1], "--leverages"),
            ([1 / 8, 1 / 5], "--damping", 2, "--variances"),
            ([0.25, 0, 0, 1], "--block-size", 2, "--variances"),
            ([2], "--predictions", row, "--prediction-variances"),
            ([1, 2], "--vectors", self.write("v", "4\n2\n"), "--covariance-times"),
            ([4 / 9], "--unknowns", 1, "--robust-kind", "HC3", "--robust-covariance"),
            ([0.5 * 2 * 4 / 3], "--unknowns", "1-1", "--clusters", groups, "--robust-covariance"),
        ]:
            self.answer("lsq", a, b, *flags, out)
            self.assert_vector(out.read_text(), expected)
        self.answer("lsq", a, b, "--studentized", out)
        self.assertEqual(out.read_text().split()[-1], "nan")
        self.refused("within 1-2", "lsq", a, b, "--datum", "1-3")
        self.refused("must divide", "lsq", a, b, "--leverages", out, "--block-size", 2)
        self.answer("lsq", self.write("a.mtx", WIDE), "-", "--datum", 1, "-o", out, input=b"1\n2")
        self.assert_vector(out.read_text(), [0, 2, 1])

    def test_bounds(self):
        a, b = self.write("a.mtx", WIDE), self.write("b", "-1\n2\n")
        x, multipliers = self.folder / "x.mtx", self.folder / "z.mtx"
        upper = self.write("u", "inf\n1.5\ninf\n")
        answer = self.answer(
            "lsq", a, b, "--lower", 0, "--upper", upper, "-o", x, "--multipliers", multipliers
        )
        self.assertEqual((answer["at_lower"], answer["at_upper"]), (2, 1))
        self.assert_vector(x.read_text(), [0, 1.5, 0])
        self.assert_vector(multipliers.read_text(), [1, -0.5, 1])
        self.refused("no number", "lsq", a, b, "--lower", 2, "--upper", upper)
        self.refused("excludes", "lsq", a, b, "--lower", 0, "--leverages", x)
        self.refused("input", "lsq", a, b, "--upper", upper, "-o", upper)

    def test_an_output_never_replaces_an_input(self):
        a, b, w = self.write("a.mtx", WIDE), self.write("b", "1\n2\n"), self.write("w", "1\n3\n")
        link = self.folder / "link"
        link.symlink_to(b)
        before = [path.read_bytes() for path in (a, b, w)]
        for out in (a, link, w):
            self.refused("replace an input", "lsq", a, b, "--weights", w, "-o", out)
        self.refused("replace an input", "rank", a, "--kernel", a)
        self.assertEqual([path.read_bytes() for path in (a, b, w)], before)

    def test_damping_shrinks_the_solution(self):
        a, b = self.write("a.mtx", WIDE), self.write("b", "6\n5\n")
        out = self.folder / "x.mtx"
        self.assertEqual(self.answer("lsq", a, b, "--damping", 2, "-o", out)["rank"], 2)
        self.assert_vector(out.read_text(), [1, 1, 1])
        self.assertNotIn("rank", self.answer("lsq", a, b, "--damping", 2, "--no-rank"))
        self.assertNotIn("rank", self.answer("lsq", a, b, "--no-rank"))
        for bad in ("-1", "inf", "nan"):
            self.refused("damping", "lsq", a, b, f"--damping={bad}")

    def test_a_rank_that_units_decide_is_warned_of(self):
        a = self.write("a.mtx", BANNER + "3 3 3\n1 1 1\n2 2 1e20\n3 3 1\n")
        done = self.start("lsq", a, self.write("b", "1\n1\n1\n"))
        self.assertRegex(done.stderr.decode(), "units: it is 3 .* columns 2 .*--equilibrate")
        answer = json.loads(done.stdout)
        self.assertEqual((answer["lost_to_units"], answer["outlying_columns"]), (2, [2]))
        self.assertEqual((answer["clear_gap"], answer["solution_error"]), (False, None))
        answer = self.answer("rank", a, "--equilibrate")
        self.assertEqual((answer["rank"], answer["lost_to_units"]), (3, 0))

    def test_a_complex_matrix_is_solved(self):
        a = self.write("a.mtx", BANNER.replace("real", "complex") + "1 1 1\n1 1 0 2\n")
        self.answer("lsq", a, self.write("b", "4\n"), "-o", self.folder / "x.mtx")
        self.assert_vector((self.folder / "x.mtx").read_text(), [0, -2])

    def test_rank_names_dependencies_and_writes_the_kernel(self):
        kernel = self.folder / "k.mtx"
        a = self.write("a.mtx", WIDE)
        answer = self.answer("rank", a, "--dependent", "--certify", "--kernel", kernel)
        (dependency,) = answer["dependent_columns"]
        self.assertEqual({dependency["index"], *dependency["depends_on"]}, {1, 3})
        info = self.answer("info", kernel)
        self.assertEqual((info["columns"], info["nonzeros"], info["sum_real"]), (1, 2, 0))

    def test_basis_takes_the_heavy_column(self):
        a, d = self.write("a.mtx", WIDE), self.write("d", "1\n1\n10\n")
        for method in ("heuristic", "sequential", "maxweight"):
            answer = self.answer("basis", a, "--weights", d, "--method", method)
            self.assertEqual(answer["columns"], [2, 3])

    def test_every_kkt_solver_finds_the_optimum(self):
        model = self.write("m.mps", MODEL)
        direct = ("direct", "ldl", "augmented")
        for kkt in ("basis", "stable", *direct, "augmented-pure", "cgne", "mrne", "abgmres"):
            answer = self.answer("lp", model, "--kkt", kkt, "--no-presolve")
            self.assertAlmostEqual(answer["objective"], 9.5, 6)
            self.assertEqual(answer["removed_rows"], 0)
        self.assertGreater(self.answer("lp", model)["removed_rows"], 0)

    def test_a_quadratic_program_is_solved_by_qp_alone(self):
        concave = MODEL.replace("ENDATA", "QUADOBJ\n =y =y -2\nENDATA")
        model, output = self.write("m.qps", concave), self.folder / "x.tsv"
        for kkt in ("ldl", "projected", "basis", "schur"):
            answer = self.answer("qp", model, "--kkt", kkt, "-o", output)
            self.assertAlmostEqual(answer["objective"], 5.5, 6)  # at x = 1.5 and y = 1
            self.assertEqual(answer[f"{kkt}_steps"], answer["iterations"] + 1)
        self.assertIn("café", output.read_text())
        self.assertEqual(self.answer("info", model)["hessian_nonzeros"], 1)
        self.assertAlmostEqual(self.answer("qp", self.write("m.mps", MODEL))["objective"], 9.5, 6)
        self.refused("command qp", "lp", model)
        self.refused("m.qps: .*not concave", "qp", self.write("m.qps", concave.replace("-2", "2")))

    def test_postoptimal_analysis_shows_both_sides_of_a_kink(self):
        # At most 4 in all and 4 of the better: more of either gains nothing or little.
        model, out = self.write("m.mps", MODEL.replace("1.5", "4")), self.folder / "analysis.tsv"
        self.answer("lp", "--postoptimal", out, "--row", "1e5", "--column", "=y", model)
        with out.open(encoding="utf-8") as file:
            lines = {line[1]: line[2:] for line in csv.reader(file, delimiter="\t")}
        self.assertEqual(lines["1e5"], ["upper", "3", "2", "0", "0"])
        self.assertEqual(lines["'=y"], ["lower", "0", "0", "-inf", "1"])
        self.assertEqual(lines['"x"'], ["inside", "", "", "", ""])
        self.refused("no row cafe", "lp", model, "--postoptimal", out, "--row", "cafe")

    def test_names_stay_text_in_every_encoding(self):
        out = self.folder / "solution.tsv"
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "latin-1"):
            model = self.write("m.mps", MODEL.replace("\n", "\r\n").encode(encoding))
            self.assertEqual(self.answer("info", model)["name"], "007")
            self.answer("lp", model, "--crossover", "-o", out)
            with out.open(encoding="utf-8") as file:
                rows = {row["name"]: row for row in csv.DictReader(file, delimiter="\t")}
            self.assertEqual(list(rows), ["007", '"x"', "'=y", "1e5", "café"])
            self.assertEqual((rows["café"]["dual"], rows["café"]["status"]), ("1", "upper"))

    @unittest.skipUnless(shutil.which("clp") and DATA.exists(), "needs clp and the public data")
    def test_clp_accepts_the_basis(self):
        for name in ("afiro", "boeing1", "25fv47", "degen2", "capri", "forplan"):
            packed = (DATA / "lp" / "netlib" / f"{name}.mps.gz").read_bytes()
            model, basis = self.write("m.mps", gzip.decompress(packed)), self.folder / "m.bas"
            self.answer("lp", model, "--write-basis", basis)
            command = ["clp", model, "-presolve", "off", "-basisIn", basis, "-primalSimplex"]
            log = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            pivots = re.search(r"Optimal objective \S+ - (\d+) iterations", log)
            self.assertLessEqual(int(pivots[1]), 5, name)


class Refusals(CommandTest):
    def test_bad_input_names_file_line_and_cause(self):
        a = self.write("a.mtx", WIDE)
        self.refused("cut.mtx:4: .*cut short", "rank", self.write("cut.mtx", WIDE[:-6]))
        packed = self.write("cut.gz", gzip.compress(WIDE.encode())[:-6])
        self.refused("cut.gz:1: .*cut short", "info", packed)
        self.refused("b.txt: it has 3 rows", "lsq", a, self.write("b.txt", "1\n2\n3\n"))
        self.refused("absent: cannot read", "rank", self.folder / "absent")
        self.refused("cannot write", "rank", a, "--kernel", self.folder / "no" / "k.mtx")
        self.refused("tolerance", "rank", a, "--tolerance", "-1")

    def test_a_gzipped_model_is_read_to_its_checksum(self):
        packed = bytearray(gzip.compress((MODEL + "* a remark\n" * 20000).encode()))
        self.answer("lp", self.write("padded.gz", bytes(packed) + bytes(512)))
        packed[-6] ^= 1
        self.refused("damaged", "lp", self.write("m.mps.gz", bytes(packed)))

    def test_hostile_sizes_are_refused_within_one_gigabyte(self):
        files = {
            "limit": BANNER + "1000000000000 1 1\n",
            "cut short": BANNER + "9 9 999999999\n1 1 1\n",
            "longer": "%" * 3_000_000,
            "expands": gzip.compress(BANNER.encode()) + gzip.compress(b" \n" * 10**7) * 500,
        }
        for cause, content in files.items():
            self.refused(cause, "info", self.write("big", content), preexec_fn=one_gigabyte)

    def test_running_out_of_memory_is_a_message(self):
        a = self.write("a.mtx", BANNER + "400000000 400000000 1\n1 1 1\n")
        done = self.start("rank", a, preexec_fn=one_gigabyte)
        self.assertEqual(done.returncode, 1)
        self.assertIn(b"out of memory", done.stderr)


class Interruptions(CommandTest):
    def assert_only_old_output(self, out):
        self.assertEqual(out.read_text(), "old")
        self.assertEqual(list(self.folder.glob(".*")), [])

    def test_a_time_limit_keeps_the_old_output(self):
        out = self.write("k.mtx", "old")
        done = self.start("rank", self.slow_matrix(), "--kernel", out, "--time-limit", 0.3)
        self.assertEqual((done.returncode, json.loads(done.stdout)["status"]), (1, "time_limit"))
        self.assert_only_old_output(out)

    def test_a_failed_write_keeps_the_old_output(self):
        def tiny_files():
            resource.setrlimit(resource.RLIMIT_FSIZE, (20, 20))

        out, a = self.write("k.mtx", "old"), self.write("a.mtx", WIDE)
        self.refused("cannot write", "rank", a, "--kernel", out, preexec_fn=tiny_files)
        self.assert_only_old_output(out)

    def test_a_blocked_read_keeps_its_report_out_of_an_output_file(self):
        command = [TOOL, "rank", "-", "--kernel", "-", "--json", "--time-limit", "0.1"]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        with subprocess.Popen(command, **pipes) as process:
            self.assertEqual(process.wait(60), 1)
            self.assertEqual(process.stdout.read(), b"")
            self.assertEqual(json.loads(process.stderr.read())["status"], "time_limit")

    def test_ctrl_c_stops_a_computation_and_a_blocked_read(self):
        for source in (self.slow_matrix(), "-"):
            command = [TOOL, "rank", source, "--json"]
            with subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            ) as process:
                time.sleep(1)
                process.send_signal(signal.SIGINT)
                self.assertEqual(process.wait(60), 1)
                self.assertEqual(json.loads(process.stdout.read())["status"], "cancelled")


if __name__ == "__main__":
    unittest.main(argv=[*sys.argv, "-v"])
