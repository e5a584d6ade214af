// Compiles the programs that do the fuzzing.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync } from "node:fs";
import { dirname, join, resolve } from "node:path";

const MODULES = process.env.FUZZ_MODULES ?? resolve("fuzz/node_modules");
const NODE_HEADERS = `-I${resolve(process.execPath, "../../include/node")}`;

export function quit(message: string): never {
  console.error(message);
  process.exit(2);
}

function compile(compiler: string, args: readonly string[]): void {
  if (spawnSync(compiler, [NODE_HEADERS, ...args], { stdio: "inherit" }).status !== 0)
    quit("It did not compile. On Debian, install clang and libclang-rt-dev.");
}

/** Jazzer's command. Its addon is built here, as its newer binaries need glibc 2.38. */
export function jazzer(): string {
  const folder = join(MODULES, "@jazzer.js/fuzzer");
  const addon = join(folder, "build/Release/jazzerjs.node");
  if (!existsSync(folder)) quit("Jazzer.js is missing. Run: (cd fuzz && npm install)");
  if (!existsSync(addon)) {
    const sources = [folder, join(folder, "shared"), "fuzz/native/fuzzer"].flatMap((each) =>
      readdirSync(each).flatMap((file) => (file.endsWith(".cpp") ? join(each, file) : [])),
    );
    const machine = execFileSync("uname", ["-m"], { encoding: "utf8" }).trim();
    const wanted = `-print-file-name=libclang_rt.fuzzer_no_main-${machine}.a`;
    const libFuzzer = execFileSync("clang++", [wanted], { encoding: "utf8" }).trim();
    mkdirSync(dirname(addon), { recursive: true });
    compile("clang++", [
      ...[
        "-std=c++17",
        "-shared",
        "-fPIC",
        "-w",
        "-Ifuzz/native",
        `-I${MODULES}/node-addon-api`,
        ...sources,
      ],
      ...["-Wl,--whole-archive", libFuzzer, "-Wl,--no-whole-archive", "-o", addon],
    ]);
  }
  return join(MODULES, ".bin/jazzer");
}

/** A harness of fuzz/native under ASan and UBSan. It never calls Node, so links to none of it. */
export function nativeHarness(name: string, folder: string): string {
  const program = join(folder, name);
  compile("clang", [
    ...["-g", "-O1", "-fsanitize=fuzzer,address,undefined", "-fno-sanitize-recover=all"],
    "-DNAPI_EXTERN=__attribute__((weak))",
    ...[`fuzz/native/${name}.c`, "native/shelf.c", "-o", program],
  ]);
  return program;
}
