"""An installation, the Debian package, and the CMake function."""
import os
import re
import shutil
import tempfile
from pathlib import Path

import pytest

from pipelines import briefly, example
from tool import ALLOCFUZZ, BUILD, OWN_FILES, ROOT, allocfuzz, run, slow, summary, write

AS_NOBODY = ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups"] if os.geteuid() == 0 else []
COMMANDS = re.findall(r"^  ([a-z-]+)  +", allocfuzz("--help").stdout, re.MULTILINE)
HEAP = '#include "heap.h"\n' + (ROOT / "examples/my_malloc.c").read_text().replace("= 4096", "= LIMIT")
BROKEN_HEAP = HEAP.replace("total <= LARGEST_SMALL", "total < LARGEST_SMALL / 2")


@pytest.fixture(scope="module")
def public():
    """A folder that any user can reach, which pytest's own are not."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        os.chmod(folder, 0o755)
        yield Path(folder)


@pytest.fixture(scope="module")
def prefix(public):
    run("cmake", "--install", BUILD, "--prefix", public / "first", umask=0o022)
    return (public / "first").rename(public / "moved")


@pytest.fixture
def home(public, monkeypatch):
    folder = tempfile.mkdtemp(dir=public)
    os.chmod(folder, 0o777)
    monkeypatch.chdir(folder)
    monkeypatch.setenv("TMPDIR", folder)


def installed(prefix, *words, **options):
    return run(*AS_NOBODY, prefix / "bin/allocfuzz", *words, **options)


def fuzz_every_kind_of_target(prefix):
    examples = prefix / "share/doc/allocfuzz/examples"
    for index, flags in enumerate([["ptmalloc"], ["dlmalloc", "--engine", "afl"], ["mtpool"], ["glibc"],
                                   [next(prefix.glob("lib*/**/liballocfuzz-dlmalloc.so"))],
                                   [examples / "buckets.c"], [examples / "mm.c"]]):
        out = Path(f"out{index}")
        briefly(lambda time: installed(prefix, "fuzz", "--target", *flags, "--time", time, "--seed", 1, "--out", out),
                out)
        assert summary(out)["findings"] == [] and out.stat().st_uid != 0


@slow
def test_it_fuzzes_for_a_user_who_is_not_root(prefix, home):
    fuzz_every_kind_of_target(prefix)


def record_a_program(prefix):
    installed(prefix, "record", "-o", "ls.trace", "--", "ls", "/")
    assert "malloc(" in installed(prefix, "convert", "--to", "trace", "ls.trace").stdout
    installed(prefix, "replay", "ls.trace")


def test_it_records_for_a_user_who_is_not_root(prefix, home):
    record_a_program(prefix)


def test_it_holds_every_helper_and_points_to_nothing_outside(prefix):
    assert {path.name for path in OWN_FILES.iterdir()} == {path.name for path in (prefix / "lib/allocfuzz").iterdir()}
    for path in prefix.rglob("*"):
        assert not path.is_symlink() and path.stat().st_mode & 0o004
        if path.is_file():
            contents = path.read_bytes()
            if contents.startswith(b"\x7fELF"):  # only its debug information and messages name the checkout
                contents = run("readelf", "-d", path).stdout.encode()
            assert bytes(BUILD) + b"/" not in contents and bytes(ROOT) + b"/" not in contents, path


@pytest.mark.parametrize("flags, package", [(["--engine", "afl"], "afl++"),
                                            (["--target", ROOT / "examples/buckets.c"], "clang")])
def test_a_missing_tool_is_named_by_its_package(prefix, flags, package):
    result = run(prefix / "bin/allocfuzz", "fuzz", *flags, status=2, env=dict(os.environ, PATH="/nonexistent"))
    assert f"install the package {package}" in result.stderr


def test_pkg_config_finds_the_header_and_the_program(prefix, monkeypatch):
    monkeypatch.setenv("PKG_CONFIG_PATH", str(prefix / "share/pkgconfig"))
    flags, program, version = (run("pkg-config", question, "allocfuzz").stdout.strip()
                               for question in ["--cflags", "--variable=allocfuzz", "--modversion"])
    run("cc", "-fsyntax-only", *flags.split(), ROOT / "examples/buckets.c")
    assert run(program, "--version").stdout == f"allocfuzz {version}\n"


def options_of(command):
    return set(re.findall(r"\[(--[a-z0-9-]+)", allocfuzz(command, "--usage").stdout))


def test_the_man_page_has_every_command_and_option(prefix):
    page = run("groff", "-man", "-ww", "-Tascii", "-P-cbou", "-rLL=200n", prefix / "share/man/man1/allocfuzz.1")
    assert page.stderr == "" and "fuzz" in COMMANDS and "EXIT STATUS" in page.stdout
    sections = dict(re.findall(r"^   (\S+)\n((?:    .*\n|\n)*)", page.stdout, re.MULTILINE))
    assert list(sections) == COMMANDS
    for command in COMMANDS:
        assert options_of(command) - {"--help", "--usage"} <= set(re.findall(r"--[a-z0-9-]+", sections[command]))


def test_completion_offers_commands_options_and_values(prefix):
    def complete(*words):
        script = ('source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1));'
                  '_allocfuzz "$1" "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[*]}"')
        return run("bash", "-c", script, prefix / "share/bash-completion/completions/allocfuzz",
                   ALLOCFUZZ, *words).stdout.split()

    assert complete("") == [*COMMANDS, "--help", "--version"]
    assert all(set(complete(command, "--")) == options_of(command) for command in COMMANDS)
    assert complete("fuzz", "--engine", "") == ["libfuzzer", "afl"]
    assert complete("replay", "--target", "=", "dl") == ["dlmalloc"]
    assert complete("convert", "--to", "") == ["trace", "binary", "c", "rust"]
    assert complete("replay", "") == complete("fuzz", "--corpus", "") == []


@slow
def test_the_debian_package_has_the_installation_and_its_dependencies(prefix):
    run("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", Path.cwd(), "-D", "CPACK_DEBIAN_COMPRESSION_TYPE=none")
    [package] = Path().glob("allocfuzz_*_amd64.deb")
    depends = [each.split()[0] for each in run("dpkg-deb", "-f", package, "Depends").stdout.split(",")]
    assert all(any(each.startswith(name) for each in depends)
               for name in ["libc6", "libjansson", "libstdc++", "clang-", "llvm-", "libclang-"])
    run("dpkg-query", "-W", *depends)
    assert run("dpkg-deb", "-f", package, "Recommends").stdout == "afl++\n"
    run("dpkg-deb", "-x", package, "root")
    assert {path.relative_to("root/usr") for path in Path("root/usr").rglob("*")} == {
        path.relative_to(prefix) for path in prefix.rglob("*")}
    run("root/usr/bin/allocfuzz", "replay", ROOT / "corpus/seeds/top-merge.trace")


def configure(adoption, *flags, status=0):
    """A project for gcc, with flags and a target name that allocfuzz's own sources could not bear."""
    write("my project/src/heap.c", HEAP)
    write("my project/my headers/heap.h", '_Static_assert(sizeof GREETING == 4, "");\n')
    write("my project/CMakeLists.txt", f"""
        cmake_minimum_required(VERSION 3.20)
        project(user C)
        add_compile_options(-Werror -Wdeclaration-after-statement -fno-builtin)
        add_library(heap STATIC src/heap.c)
        target_include_directories(heap PRIVATE "my headers")
        target_compile_options(heap PRIVATE -w)
        target_compile_definitions(heap PRIVATE LIMIT=4096 GREETING="a b")
        add_custom_target(af_base)
        {adoption}""")
    return run("cmake", "-S", "my project", "-B", "build", "-DCMAKE_C_COMPILER=gcc", *flags, status=status)


@slow
def test_find_package_adds_a_test_that_fails_on_a_bug(prefix):
    configure(example("CMake", "install.md") + f"""
        add_library(buckets SHARED {ROOT}/examples/buckets.c)
        target_link_libraries(buckets PRIVATE allocfuzz::header)
        target_compile_options(buckets PRIVATE -w)
        allocfuzz_add_test(NAME shared TARGET buckets TIME 0.5)
        allocfuzz_add_test(NAME sources SOURCES src/heap.c INCLUDE_DIRECTORIES "my headers"
          DEFINITIONS LIMIT=4096 GREETING="abc" TIME 120 OPTIONS --max-findings 1)""", f"-DCMAKE_PREFIX_PATH={prefix}")
    run("cmake", "--build", "build")
    assert "0 tests failed out of 2" in run("ctest", "--test-dir", "build", "-E", "sources", "-V").stdout
    write("my project/src/heap.c", BROKEN_HEAP)
    assert "calloc-not-zero" in run("ctest", "--test-dir", "build", "-R", "sources", "-V", status=8).stdout
    assert '"uri": "src/heap.c"' in Path("build/allocfuzz/sources/results.sarif").read_text()


@pytest.mark.parametrize("compiler", ["clang", pytest.param("gcc", marks=slow)])
def test_one_line_makes_a_fuzz_test_of_a_library(prefix, compiler):
    configure("find_package(allocfuzz REQUIRED)\nenable_testing()\n"
              "allocfuzz_fuzz_target(heap TIME 120 OPTIONS --max-findings 1)",
              f"-DCMAKE_PREFIX_PATH={prefix}", f"-DCMAKE_C_COMPILER={compiler}")
    write("my project/src/heap.c", BROKEN_HEAP)
    run("cmake", "--build", "build")
    said = run("ctest", "--test-dir", "build", "-R", "fuzz-heap", "-V", status=8).stdout
    assert "calloc-not-zero" in said and "ASan, UBSan" in said and "it fails too" in said


def test_the_function_refuses_a_call_with_no_allocator(prefix):
    result = configure("find_package(allocfuzz)\nallocfuzz_add_test(NAME x)", f"-DCMAKE_PREFIX_PATH={prefix}", status=1)
    assert "TARGET or SOURCES" in result.stderr


def copy_of_the_checkout(folder):
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".git", "build", "allocfuzz-out"))
    return Path(folder).resolve()


def fetching(url):
    return (example("CMake", "install.md", 1).replace("GIT_URL", url) +
            example("CMake", "install.md").split("\n", 1)[1])


def test_as_a_subproject_it_leaves_its_parent_alone():
    configure(fetching("unused"), f"-DFETCHCONTENT_SOURCE_DIR_ALLOCFUZZ={ROOT}")
    cache = Path("build/CMakeCache.txt").read_text()
    assert not re.search(r"^(CMAKE_CXX_COMPILER:|CPACK_|CMAKE_BUILD_TYPE:STRING=\w)", cache, re.MULTILINE)
    run("cmake", "--install", "build", "--prefix", "nothing")
    assert not Path("nothing").exists() and "fuzz-heap" in run("ctest", "--test-dir", "build", "-N").stdout


@slow
def test_fetched_from_git_it_tests_a_project_and_installs_to_outlive_its_sources(public, home):
    remote = copy_of_the_checkout("remote")
    run("bash", "-ec", "git init -qb main; git add .; git -c user.name=test -c user.email= commit -qm test", cwd=remote)
    configure(fetching(remote.as_uri()))
    run("cmake", "--build", "build", timeout=1800, env=dict(os.environ, CC="gcc", CFLAGS="-std=c89"))
    assert "0 tests failed out of 1" in run("ctest", "--test-dir", "build", "-V").stdout
    run("cmake", "--install", "build/_deps/allocfuzz-build/tool", "--prefix", public / "alone", umask=0o022)
    shutil.rmtree(remote)
    shutil.rmtree("build")
    fuzz_every_kind_of_target(public / "alone")
    if "record" in COMMANDS:
        record_a_program(public / "alone")
