/** The files and folders that a line may name. */
import { dirname, join, resolve } from "node:path";
import type { SourceFile } from "../dns/zone-file.js";
import { lose } from "./ledger.js";
import type { Machine } from "./machine.js";
import type { Line } from "./syntax.js";

/** dnsmasq starts a relative path at its working folder, which may well have been the file's. */
export function locate(machine: Machine, line: Line, path = line.value): string {
  if (path === "") lose("it names no file");
  return machine.kindOf(resolve(path)) ? resolve(path) : resolve(dirname(line.file), path);
}

/** A device or a pipe might never end, and so is not read. */
export function readNamed(machine: Machine, file: string): SourceFile {
  if (file === "/dev/null") return { file, text: "" };
  if (machine.kindOf(file) === "special") lose(`${file} is not an ordinary file`);
  return machine.read(file);
}

/**
 * In order of name, less hidden files and editors' leavings.
 * @param suffixes `.bak` to pass over such files, and `*.conf` to read no others.
 */
export function filesIn(
  machine: Machine,
  folder: string,
  suffixes: readonly string[] = [],
): string[] {
  if (!machine.kindOf(folder)) lose(`${folder}: there is no such folder`);
  const wanted = suffixes.filter((each) => /^\*./.test(each)).map((each) => each.slice(1));
  const unwanted = suffixes.filter((each) => /^[^*]/.test(each));
  return machine
    .list(folder)
    .filter((name) => !/^\.|~$|^#.*#$/.test(name))
    .filter((name) => wanted.length === 0 || wanted.some((suffix) => name.endsWith(suffix)))
    .filter((name) => !unwanted.some((suffix) => name.endsWith(suffix)))
    .sort()
    .map((name) => join(folder, name))
    .filter((file) => machine.kindOf(file) === "file");
}

export function filesAt(machine: Machine, path: string): string[] {
  return machine.kindOf(path) === "folder" ? filesIn(machine, path) : [path];
}
